% Each bad argument is refused by its name, with subscripts from 1.

%!shared phase, line, plane, A, record
%! phase = @(x, xi) x{1} .* xi{1};
%! [line, plane] = deal(mbfio.grid((1:5) / 7), mbfio.grid(1:3, 1:4));
%! A = mbfio.Operator(phase, line, plane);
%! record = {'samples', 8, 'dt', 1};

%!test  % Points.
%! assert_refused(@() mbfio.grid(), 'argument', 'give 1, 2 or 3');
%! assert_refused(@() mbfio.grid(1:3, []), 'argument', 'axis 2 is a 0x0 double');
%! assert_refused(@() mbfio.grid([1, NaN]), 'not_finite', 'axis 1(2) is NaN');
%! assert_refused(@() mbfio.grid(ones(20), ones(20)), 'argument', '40 coordinates');
%! assert_refused(@() mbfio.points(rand(2, 50)), 'argument', 'transpose');
%! assert_refused(@() mbfio.points([1, 2; 3i, 4]), 'argument', 'coordinates(2, 1) is 0+3i');
%! assert_refused(@() mbfio.points({1}), 'argument', 'a 1x1 cell');
%! assert_refused(@() mbfio.Operator(phase, 1:5, line), 'argument', 'targets is a 1x5 double');
%! assert_refused(@() mbfio.periodic(phase, [4, 2.5]), 'argument', 'shape(2) is 2.5');
%! assert_refused(@() mbfio.periodic(phase, [2, 2, 2, 2]), 'argument', 'give 1, 2 or 3 sizes');

%!test  % Options.
%! plan = @(varargin) @() mbfio.periodic(phase, 64, varargin{:});
%! assert_refused(plan('tolerance', 1e-3), 'argument', '''tolerance''; use one of ''tol''');
%! assert_refused(plan('tol'), 'argument', '''tol'' has no value');
%! assert_refused(plan('tol', 2), 'argument', 'tol is 2');
%! assert_refused(plan('tol', '1'), 'argument', 'tol is ''1''');
%! assert_refused(plan('method', 'fast'), 'argument', '''adaptive''');
%! assert_refused(plan('method', 'direct', 'order', 5), 'argument', 'leave one of them out');
%! assert_refused(plan('threads', -1), 'argument', 'threads is -1');
%! assert_refused(plan('applies', Inf), 'not_finite', 'applies is Inf');
%! assert_refused(plan('progress', true), 'argument', 'progress is 1');
%! assert_refused(plan('amplitude', ones(64)), 'argument', 'amplitude is a 64x64 double');
%! assert_refused(plan('memory_limit', 10), 'memory', 'with ''memory_limit''');
%! assert_refused(plan('order', 5, 'indexed', true), 'unsupported', 'use ''method'', ''auto''');
%! assert_refused(@() mbfio.periodic(@(x, xi) phase(x, xi) + 1e14, 64), 'accuracy', 'rounding floor');

%!test  % What a function returns.
%! plan = @(phase) @() mbfio.Operator(phase, line, plane);
%! assert_refused(plan('sin'), 'argument', 'phase is ''sin''');
%! assert_refused(plan(@(x, xi) x{1}'), 'argument', 'a row for each target');
%! assert_refused(plan(@(x, xi) []), 'argument', 'is a 0x0 double');
%! assert_refused(plan(@(x, xi) x), 'argument', 'a 1x1 cell');
%! assert_refused(plan(@(x, xi) int32(2) * x{1}), 'argument', 'rounded to whole cycles');
%! assert_refused(plan(@(x, xi) x{1} ./ (xi{1} ~= 3 | xi{2} ~= 1)), 'not_finite', 'source (3, 1)');

%!test  % A row that x{1} indexes stays a row, which a square block's size does not show.
%! [heights, side] = deal(rand(1, 16), mbfio.grid(1:16));
%! turned = @(x, xi) heights(x{1}) .* xi{1};
%! assert_refused(@() mbfio.Operator(turned, side, side), 'argument', 'each');
%! assert_refused(@() mbfio.Operator(phase, side, side, 'amplitude', turned), 'argument', 'each');
%! assert_refused(@() mbfio.delay_and_sum(turned, side, side, record{:}), 'argument', 'each');

%!test  % Data.
%! f = ones(3, 4, 2);
%! f(2, 4, 2) = NaN;
%! assert_refused(@() apply(A, f), 'not_finite', 'f(2, 4, 2) is NaN');
%! assert_refused(@() A * f(13:24)', 'not_finite', 'x(11) is NaN');
%! assert_refused(@() gradient(A, f(:, :, 1), [1; 1; Inf; 1; 1], 'targets'), 'not_finite', 'v(3) is Inf');
%! assert_refused(@() apply(A, ones(4, 3)), 'argument', 'f is a 4x3 double');
%! assert_refused(@() A * ones(3, 4), 'argument', 'apply(A, f)');
%! assert_refused(@() ones(1, 4) * A, 'argument', 'has 5 rows');
%! assert_refused(@() A * A, 'argument', '5x12 and 5x12');
%! assert_refused(@() A * 'twelve chars'.', 'argument', 'give numbers');
%! assert_refused(@() pcg(A, ones(5, 1)), 'argument', 'square');
%! assert_refused(@() pcg(@(x) x, ones(5, 1), [], [], A * A'), 'argument', 'preconditioner');
%! assert_refused(@() direct(A, ones(3, 4), [1, 0]), 'argument', 'indices(2) is 0; use a whole number from 1 to 5');
%! assert_refused(@() direct(A, ones(3, 4), true(5, 1)), 'argument', 'find');
%! assert_refused(@() direct(A, ones(3, 4, 2), 1), 'argument', 'one vector');
%! assert_refused(@() gradient(A, ones(3, 4, 2), ones(5, 1), 'targets'), 'argument', 'one v for each f');

%!test  % Delay and sum.
%! plan = @(delay, varargin) @() mbfio.delay_and_sum(delay, plane, varargin{:});
%! leg = mbfio.Leg(phase, line);
%! table = ones(3, 4, 5);
%! table(2, 3, 4) = NaN;
%! assert_refused(plan(table, line, record{:}), 'not_finite', 'target (2, 3)');
%! assert_refused(plan(ones(5, 3, 4), line, record{:}), 'argument', '[3 4 5]');
%! assert_refused(plan(1i, line, record{:}), 'argument', 'delay is 0+1i');
%! assert_refused(plan(phase, record{:}), 'argument', 'traces is a 0x0 double');
%! assert_refused(plan(phase, line, 'dt', 1), 'argument', 'samples or dt is missing');
%! assert_refused(plan(phase, line, record{:}, 'frequencies', 1), 'argument', 'samples is 8');
%! assert_refused(plan(phase, line, record{:}, 'band', 1), 'argument', 'two numbers');
%! assert_refused(plan(phase, line, record{:}, 't0', 1:4), 'argument', 't0 is a 1x4 double');
%! assert_refused(plan(phase, line, record{:}, 'weight', 1i), 'argument', 'traces are real');
%! assert_refused(plan(phase, line, record{:}, 'support', {0, 5}), 'argument', 'support{1} is 0');
%! assert_refused(plan(phase, line, record{:}, 'support', {1, 6}), 'argument', 'from 0 to 5');
%! assert_refused(plan({leg}, record{:}), 'argument', 'give two legs');
%! assert_refused(plan({leg, leg}, record{:}, 'weight', 2), 'argument', 'give it to a leg');
%! assert_refused(plan({leg, leg}, line, record{:}), 'argument', 'n-by-2');
%! assert_refused(plan({leg, leg}, [1, 2; 5, 6], record{:}), 'argument', 'traces(2, 2) is 6');

%!test  % The library's other ways of counting from 0.
%! assert(mbfio.internal.reworded('differences in coordinate 0 of the targets, counted from 0, do'), ...
%!        'differences in coordinate 1 of the targets do');
%! assert(mbfio.internal.reworded('for the target at index 9 and'), 'for the target at index 10 and');
