function given = options(own, pairs)
  % The names and values of a constructor: those that all have, and its own, which start empty.
  given = struct('tol', 1e-4, 'indexed', false, 'method', 'auto', 'applies', 20, ...
                 'check', 'auto', 'threads', [], 'memory_limit', [], 'progress', []);
  for k = 1:numel(own)
    given.(own{k}) = [];
  end
  given = mbfio.internal.keywords(given, pairs);
  given.indexed = mbfio.internal.whole_number('indexed', given.indexed, 0, 1);
end
