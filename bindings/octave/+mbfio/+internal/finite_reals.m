function values = finite_reals(name, values)
  % Real and finite numbers, in double.
  values = double(mbfio.internal.reals(name, values));
  mbfio.internal.require_finite(name, values);
end
