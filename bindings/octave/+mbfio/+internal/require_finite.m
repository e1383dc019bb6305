function require_finite(name, values)
  mbfio.internal.require_each(name, values, isfinite(values), 'give finite values only', ...
                              'mbfio:not_finite');
end
