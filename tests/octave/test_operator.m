% Operators against sums that are written out here.

%!function phi = ellipse(x, xi)
%!  c = (3 + sin(2*pi*x{1}) .* sin(2*pi*x{2})) / 4;
%!  phi = x{1}.*xi{1} + x{2}.*xi{2} + c .* hypot(xi{1}, xi{2});
%!endfunction

%!function M = dense(phase, x, xi)
%!  M = exp(2i * pi * phase(cellfun(@(c) c(:), x, 'UniformOutput', false), ...
%!                          cellfun(@(c) c(:)', xi, 'UniformOutput', false)));
%!endfunction

%!test  % The README's operator, by each fast method, on axes that cannot be mistaken for each other.
%! [x1, x2] = ndgrid((0:39) / 40, (0:26) / 27);
%! [k1, k2] = ndgrid(-20:19, -13:13);
%! M = dense(@ellipse, {x1, x2}, {k1, k2});
%! f = noise(40, 27);
%! g = fftshift(fft2(f)) / numel(f);
%! for method = {'auto', 'direct', 'adaptive', 'lowrank_fft'}
%!   A = mbfio.periodic(@ellipse, [40, 27], 'tol', 1e-4, 'method', method{1});
%!   assert(any(strcmp(method{1}, {'auto', A.method})));
%!   assert_near(apply(A, f), reshape(M * g(:), 40, 27), 1e-4);
%!   assert_near(adjoint(A, f), ifft2(ifftshift(reshape(M' * f(:), 40, 27))), 1e-4);
%! end

%!test  % Lists, meshes, grids and products keep MATLAB's order.
%! phase = @(x, xi) x{1}.*xi{1} + x{2}.*xi{2}.^2 + x{3}.*xi{3};
%! amplitude = @(x, xi) 1 + 1i * x{3} .* xi{1};
%! [list, mesh, cube, track] = deal(rand(7, 3), rand(5, 4, 3), rand(2, 3, 4, 3), rand(5, 2));
%! [a, b, c] = deal(rand(1, 3), rand(4, 1), rand(1, 2));
%! [ga, gb, gc] = ndgrid(a, b, c);
%! [i, j] = ndgrid(1:5, 1:3);
%! sides = {mbfio.points(list), 7, list
%!          mbfio.points(mesh), [5, 4], reshape(mesh, [], 3)
%!          mbfio.points(cube), [2, 3, 4], reshape(cube, [], 3)
%!          mbfio.grid(a, b, c), [3, 4, 2], [ga(:), gb(:), gc(:)]
%!          mbfio.grid(track, a), [5, 3], [track(i(:), :), a(j(:))']
%!          mbfio.points([1, 2, 3]), 1, [1, 2, 3]};
%! for k = 1:rows(sides)
%!   [targets, gives, x] = sides{k, :};
%!   [sources, takes, xi] = sides{mod(k, rows(sides)) + 1, :};
%!   A = mbfio.Operator(phase, targets, sources, 'amplitude', amplitude, 'tol', 1e-10);
%!   assert({A.input_shape, A.output_shape, targets.shape, targets.dim}, {takes, gives, gives, 3});
%!   M = dense(phase, num2cell(x, 1), num2cell(xi, 1)) .* (1 + 1i * x(:, 3) * xi(:, 1)');
%!   f = noise([takes, 2, 3]);
%!   assert_near(apply(A, f), reshape(M * reshape(f, [], 6), [gives, 2, 3]), 1e-10);
%!   u = noise([gives, 1]);
%!   assert_near(adjoint(A, u), reshape(M' * u(:), [takes, 1]), 1e-10);
%! end

%!test  % The multiscale method gets even axes as a uniform grid.
%! [x, xi] = deal(linspace(0, 1, 64), -32:31);
%! phase = @(x, xi) x{1} .* xi{1} .* (1 + x{1} / 4);
%! A = mbfio.Operator(phase, mbfio.grid(x), mbfio.grid(xi), 'order', 12);
%! assert(A.method, 'multiscale');
%! g = noise(64, 1);
%! assert_near(A * g, dense(phase, {x}, {xi}) * g, 1e-4);

%!test  % Subscripts count from 1, and a vector that they index takes the block's shape.
%! [time, frequency] = deal(rand(6, 5, 4), 1:3);
%! phase = @(i, j) frequency(j{2}) .* time(sub2ind(size(time), i{1}, i{2}, j{1}));
%! A = mbfio.Operator(phase, mbfio.grid(1:6, 1:5), mbfio.grid(1:4, frequency), 'indexed', true, ...
%!                    'amplitude', @(i, j) i{2} + 1i * j{1});
%! M = ((1:5) + 1i * reshape(1:4, 1, 1, [])) .* exp(2i * pi * time .* reshape(frequency, 1, 1, 1, []));
%! g = noise(12, 1);
%! exact = reshape(M, 30, 12) * g;
%! assert_near(A * g, exact, 1e-4);
%! assert_near(direct(A, g, 17), exact(17), 1e-12);

%!test  % A result may be constant along a side, logical, single or sparse.
%! [x, xi, g] = deal((1:5)' / 7, (1:3) / 11, noise(3, 1));
%! for amplitude = {@(x, xi) 2, @(x, xi) x{1}, @(x, xi) 1i * xi{1}, @(x, xi) x{1} > 2 * xi{1}, ...
%!                  @(x, xi) single(3i), @(x, xi) sparse(x{1} * xi{1}), @(x, xi) int8(7 * x{1})}
%!   A = mbfio.Operator(@(x, xi) x{1} * xi{1}, mbfio.grid(x), mbfio.grid(xi), 'amplitude', amplitude{1});
%!   assert_near(A * g, (double(full(amplitude{1}({x}, {xi}))) .* exp(2i * pi * x * xi)) * g, 1e-4);
%! end

%!test  % The phase may be complex where the amplitude is 0, as the root for an evanescent wave is.
%! [z, k, g] = deal((1:6)', -1.45:0.1:1.45, noise(30, 1));
%! phase = @(z, k) z{1} .* sqrt(1 - k{1} .^ 2);
%! A = mbfio.Operator(phase, mbfio.grid(z), mbfio.grid(k), 'amplitude', @(z, k) abs(k{1}) < 1);
%! assert_near(A * g, (dense(phase, {z}, {k}) .* (abs(k) < 1)) * g, 1e-4);
%! assert_refused(@() mbfio.Operator(phase, mbfio.grid(z), mbfio.grid(k)), 'not_finite', ...
%!                'the phase is NaN or complex');

%!shared A, M
%! [x, xi] = deal((0:23)' / 24 + rand(24, 1) / 50, -4:4);
%! A = mbfio.Operator(@(x, xi) x{1} .* xi{1}, mbfio.grid(x), mbfio.grid(xi), 'tol', 1e-10);
%! M = exp(2i * pi * x * xi);

%!test  % Data as users hold it.
%! g = [3; 0; 1; 1; 0; 7; 0; 2; 5];
%! for given = {g, complex(g), int16(g), uint8(g), g > 0, sparse(g), sparse(1i * g), eye(9), (1:9)'}
%!   u = A * given{1};
%!   assert(isa(u, 'double') && ~issparse(u));
%!   assert_near(u, M * double(full(given{1})), 1e-10);
%! end
%! for given = {single(g), single(g + 2i)}
%!   assert(class(A * given{1}), 'single');
%!   assert_near(A * given{1}, M * double(given{1}), 1e-6);
%!   assert_near(A' * (A * given{1}), M' * M * double(given{1}), 1e-6);
%! end
%! assert_near(apply(A, 1:9), (M * (1:9)').', 1e-10);
%! assert(size(A * zeros(9, 0)), [24, 0]);
%! assert(A * zeros(9, 1), zeros(24, 1));

%!test  % As a matrix.
%! [x, y] = deal(noise(9, 2), noise(24, 2));
%! assert_near(A' * y, M' * y, 1e-10);
%! assert_near(A.' * y, M.' * y, 1e-10);
%! assert_near((A.')' * x, conj(M) * x, 1e-10);
%! assert_near(y' * A, y' * M, 1e-10);
%! assert_near(A' * A * x, M' * M * x, 1e-10);
%! assert_near((A.' * A)' * x, (M.' * M)' * x, 1e-10);
%! assert_near(-A * 2i * x, -2i * M * x, 1e-10);
%! assert_near((2i * A)' * y, (2i * M)' * y, 1e-10);
%! [m, n, rest] = size(A);
%! assert({m, n, rest, size(A'), size(A, 2), size(A, 3), isreal(A)}, {24, 9, 1, [9, 24], 9, 1, false});

%!test  % pcg takes the matrix itself, or a function of it.
%! b = noise(24, 1);
%! [x, flag] = pcg(A' * A, A' * b, 1e-10, 30);
%! assert(flag, 0);
%! assert_near(x, M \ b, 1e-8);
%! x = pcg(@(x) A' * (A * x) + 3 * x, A' * b, 1e-10, 30);
%! assert_near(x, (M' * M + 3 * eye(9)) \ (M' * b), 1e-8);

%!test  % Exact sums, and the error of a result that is wrong by a known share.
%! [g, u] = deal(noise(9, 1), noise(24, 1));
%! assert_near(direct(A, g, [1, 24; 5, 5]), (M * g)([1, 24; 5, 5]), 1e-12);
%! assert_near(direct(A, u, uint8(9), 'adjoint', true), (M' * u)(9), 1e-12);
%! assert(estimate_error(A, g, 1.01 * M * g), 0.01, 1e-9);
%! assert(estimate_error(A, u, 1.02 * M' * u, 'adjoint', true, 'samples', 4, 'seed', 7), 0.02, 1e-9);

%!test
%! assert(A.error <= 1e-10 && A.nbytes > 0);
%! assert({A.method, A.fully_checked, A.calls_kernel, A.direct_share}, {'direct', true, true, 1});
%! assert(~isempty(strfind(evalc('A'), 'method: direct')));
