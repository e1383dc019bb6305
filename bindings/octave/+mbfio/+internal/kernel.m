function [request, functions, tables] = kernel(names, given, indexed, targets, sources)
  % Describes a phase and an amplitude, or a delay and a weight, for the gateway. `tables` has a row
  % {name, table} for each array among them.
  request = struct('phase', [], 'amplitude', [], 'indexed', indexed, 'target_dim', targets.dim, ...
                   'source_dim', sources.dim);
  parts = {'phase', 'amplitude'};
  functions = {[], []};
  tables = cell(0, 2);
  takes_tables = ~strcmp(names{1}, 'phase');
  for k = 1:2
    value = given{k};
    if isa(value, 'function_handle')
      request.(parts{k}) = true;
      functions{k} = protected(value, names{k}, indexed, targets.shape, sources.shape);
    elseif k == 2 && isnumeric(value) && isequal(size(value), [0, 0])
      continue
    elseif takes_tables && (isnumeric(value) || islogical(value))
      table = described(names{k}, value, k == 2, targets.shape, sources.shape);
      request.(parts{k}) = table;
      tables(end + 1, :) = {names{k}, rmfield(table, 'values')}; %#ok<AGROW>
    else
      wanted = {'(x, xi)', '(x, s), or an array'};
      error('mbfio:argument', '%s is %s; give a function handle of %s', ...
            names{k}, mbfio.internal.shown(value), wanted{1 + takes_tables});
    end
  end
end

% A function of its own, so that the handle holds nothing else, such as a table.
function handle = protected(callback, name, indexed, targets, sources)
  shapes = {};
  if indexed
    shapes = {targets, sources};
  end
  handle = @(x, xi) mbfio.internal.evaluate(callback, name, shapes, x, xi);
end

% The library's last axis is its fastest, so it gets the sizes in reverse.
function table = described(name, values, may_be_complex, targets, sources)
  table.size = size(values);
  if may_be_complex
    table.values = mbfio.internal.numbers(name, values);
  else
    table.values = mbfio.internal.reals(name, values);
  end
  table.is_complex = ~isreal(table.values);
  shape = [targets, sources];
  extents = shape;
  if ~isequal(table.size, [prod(targets), prod(sources)])
    extents = mbfio.internal.extents(name, values, shape, 'targets and then traces or stations');
  end
  table.shape = fliplr(shape);
  table.extents = fliplr(extents);
  table.strides = fliplr(cumprod([1, extents(1:end - 1)]) .* (extents > 1));
end
