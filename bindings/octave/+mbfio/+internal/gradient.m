function result = gradient(plan, geometry, f, v, wrt)
  % Serves mbfio.Operator's method of this name.
  [name, part] = geometry{mbfio.internal.choice('wrt', wrt, geometry(:, 1)), :};
  f = mbfio.internal.vectors('f', f, plan.input_shape, true);
  v = mbfio.internal.vectors('v', v, plan.output_shape, true);
  arrays = {'f', f; 'v', v};
  counts = [numel(f) / prod(plan.input_shape), numel(v) / prod(plan.output_shape)];
  if counts(1) ~= counts(2)
    error('mbfio:argument', 'f has %d vectors and v has %d; give one v for each f', ...
          counts(1), counts(2));
  end
  if ~strcmp(class(f), class(v))
    f = double(f);
    v = double(v);
  end
  % A real plan takes the parts of complex data as a batch.
  if plan.is_real && ~(isreal(f) && isreal(v))
    f = [real(f(:)); imag(f(:))];
    v = [real(v(:)); imag(v(:))];
  end

  constants = mbfio.internal.constants();
  code = regexprep(name, {'traces', '^first\.(?!stations)', '\.', '(delay|weight)'}, ...
                   {'sources', '', '_', '$1s'});
  request = struct('adjoint', false, 'wrt', constants.wrt.(code), 'input', f, 'cotangent', v, ...
                   'shape', [], 'complex', false);
  if isstruct(part)
    request.count = prod(part.size);
    request.shape = part.extents;
    request.complex = part.is_complex;
    result = reshape(plan.run('gradient', request, arrays), part.size);
  else
    request.count = prod(part.shape) * part.dim;
    result = part.shaped(plan.run('gradient', request, arrays));
  end
end
