% Compares A*x and A'*y with the same applies from C, which c_apply.cpp makes, on one thread.
%
%   octave-cli --path build/octave --path build/bench bench/octave_apply.m

c = @(x) (3 + sin(2*pi*x{1}) .* sin(2*pi*x{2})) / 4;
ellipse = @(x, xi) x{1}.*xi{1} + x{2}.*xi{2} + c(x) .* hypot(xi{1}, xi{2});
transmit = @(p, a) (p{1} .* sin(a{1}) + p{2} .* cos(a{1})) / 1.54;
receive = @(p, e) hypot(p{1} - e{1}, p{2}) / 1.54;
legs = {mbfio.Leg(transmit, mbfio.grid(-0.1 + 0.02 * (0:10))), ...
        mbfio.Leg(receive, mbfio.grid(-19.05 + 0.3 * (0:127)))};
pixels = mbfio.grid(-19 + 0.15 * (0:255), 5 + 0.15 * (0:255));
jobs = {'The README''s operator, 512²', 'double', 7, @() mbfio.periodic(ellipse, [512, 512], 'threads', 1)
        'IQ, 11 plane waves × 128 elements to 256²', 'single', 41, ...
        @() mbfio.delay_and_sum(legs, pixels, 'samples', 400, 'dt', 0.2, 'carrier', 5, 'tol', 1e-3, ...
                                'threads', 1)};

fprintf('| Job | Planning, s | An apply from C, s | `A*x` | `A''*y` |\n|---|---|---|---|---|\n');
for job = 1:size(jobs, 1)
  [name, precision, repeats, plan] = jobs{job, :};
  start = cputime;
  A = plan();
  planning = cputime - start;
  products = {@(x) A * x, @(y) A' * y};
  [ours, theirs] = deal(zeros(repeats, 2));
  for way = 1:2
    count = size(A, 3 - way);
    x = complex(randn(count, 1, precision), randn(count, 1, precision));
    for k = 1:repeats
      [theirs(k, way), wanted] = c_apply(job - 1, way - 1, x);
      start = cputime;
      result = products{way}(x);
      ours(k, way) = cputime - start;
      assert(abs(norm(double(result)) / wanted - 1) < 1e-3, 'the two sides have different operators');
    end
  end
  fprintf('| %s, in %s | %.2g | %.2g | %.2f | %.2f |\n', name, precision, planning, ...
          median(theirs(:, 1)), median(ours ./ theirs));
end

tiny = mbfio.delay_and_sum(1, mbfio.grid(0), mbfio.grid(0), 'frequencies', 1, 'method', 'direct');
start = cputime;
for k = 1:1000
  result = tiny * 1i;
end
fprintf('\nA product with a matrix of one entry takes %.2g ms.\n', cputime - start);
