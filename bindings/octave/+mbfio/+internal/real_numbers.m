function values = real_numbers(name, values, count)
  % Exactly so many finite reals.
  values = mbfio.internal.finite_reals(name, values);
  if numel(values) ~= count
    wanted = {'one number', 'two numbers'};
    error('mbfio:argument', '%s is %s; give %s', name, mbfio.internal.shown(values), wanted{count});
  end
end
