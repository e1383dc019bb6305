function assert_near(found, wanted, tolerance)
  assert(size(found), size(wanted));
  miss = norm(double(found(:)) - wanted(:)) / norm(wanted(:));
  assert(miss <= tolerance, 'the relative error is %g, and at most %g is allowed', miss, tolerance);
end
