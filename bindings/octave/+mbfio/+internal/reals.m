function values = reals(name, values)
  % Like numbers, for what cannot be complex.
  values = mbfio.internal.numbers(name, values);
  if ~isreal(values)
    mbfio.internal.require_each(name, values, imag(values) == 0, 'give real numbers');
    values = real(values);
  end
end
