% Gradients, against central differences of sums that are written out here.

%!function slopes = differences(loss, values)
%!  slopes = zeros(size(values));
%!  for k = 1:numel(values)
%!    step = zeros(size(values));
%!    step(k) = 1e-6;
%!    slopes(k) = (loss(values + step) - loss(values - step)) / 2e-6;
%!  end
%!endfunction

%!function value = waves(mesh, track, k, f, v)
%!  [i, j] = ndgrid(1:rows(track), 1:numel(k));
%!  x = reshape(mesh, [], 2);
%!  M = exp(2i * pi * (x * track(i(:), :)') .* k(j(:)));
%!  value = real(trace(reshape(v, rows(M), [])' * M * reshape(f, columns(M), [])));
%!endfunction

%!test  % In a mesh, and in a grid with an axis of points and a row of numbers.
%! [mesh, track, k] = deal(rand(3, 4, 2), rand(5, 2), 1 + rand(1, 3));
%! [f, v] = deal(noise(5, 3, 2), noise(3, 4, 2));
%! A = mbfio.Operator(@(x, s) (x{1}.*s{1} + x{2}.*s{2}) .* s{3}, mbfio.points(mesh), ...
%!                    mbfio.grid(track, k), 'tol', 1e-6);
%! in_mesh = differences(@(m) waves(m, track, k, f, v), mesh);
%! assert_near(gradient(A, f, v, 'targets'), in_mesh, 5e-6);
%! assert_near(gradient(A, single(f), single(v), 'targets'), in_mesh, 1e-5);
%! assert_near(gradient(A, reshape(f, [], 2), single(reshape(v, [], 2)), 'targets'), in_mesh, 1e-5);
%! found = gradient(A, f, v, 'sources');
%! assert_near(found{1}, differences(@(t) waves(mesh, t, k, f, v), track), 5e-6);
%! assert_near(found{2}, differences(@(k) waves(mesh, track, k, f, v), k), 5e-6);

%!test  % A periodic operator's sides are grids.
%! [f, v, x, xi] = deal(noise(8, 1), noise(8, 1), (0:7)' / 8, -4:3);
%! A = mbfio.periodic(@(x, xi) x{1} .^ 2 .* xi{1}, 8, 'tol', 1e-6);
%! loss = @(x) real(v' * exp(2i * pi * x .^ 2 * xi) * fftshift(fft(f)) / 8);
%! assert_near(gradient(A, f, v, 'targets'){1}, differences(loss, x), 5e-6);

%!test  % In the tables and the stations of two legs.
%! [x, z, stations] = deal(1:3, [1, 1.5], rand(4, 1));
%! [X, Z] = ndgrid(x, z);
%! [T, w] = deal(1 + rand(3, 2, 2), noise(1, 2, 4));
%! legs = {mbfio.Leg(T, mbfio.grid(1:2)), ...
%!         mbfio.Leg(@(p, s) hypot(p{1} - s{1}, p{2}), mbfio.points(stations), 'weight', w)};
%! A = mbfio.delay_and_sum(legs, mbfio.grid(x, z), 'samples', 30, 'dt', 0.2, 'carrier', 1, 'tol', 1e-6);
%! [f, v] = deal(noise(240, 1), noise(6, 1));
%! [a, e] = ndgrid(1:2, 1:4);
%! loss = @(T, s, w) real(v' * stack_matrix(reshape(T, 6, 2)(:, a) + hypot(X(:) - s(e(:))', Z(:)), ...
%!                                          reshape(w .* ones(3, 1), 6, 4)(:, e), 0, 30, 0.2, [-1, 3], 1) * f);
%! assert_near(gradient(A, f, v, 'first.delay'), differences(@(T) loss(T, stations, w), T), 5e-6);
%! assert_near(gradient(A, f, v, 'second.stations'), differences(@(s) loss(T, s, w), stations), 5e-6);
%! assert_near(gradient(A, f, v, 'second.weight'), ...
%!             complex(differences(@(re) loss(T, stations, re), real(w)), ...
%!                     differences(@(im) loss(T, stations, 1i * im), imag(w))), 5e-6);
%! assert_refused(@() gradient(A, f, v, 'second.delay'), 'argument', '''first.delay''');

%!test  % A real operator with complex data, in its traces and in a table.
%! [x, h, w] = deal((1:5)' / 2, rand(1, 3), rand(5, 3));
%! A = mbfio.delay_and_sum(@(x, s) hypot(x{1}, s{1}), mbfio.grid(x), mbfio.grid(h), 'weight', w, ...
%!                         'samples', 20, 'dt', 0.2, 'tol', 1e-6);
%! [f, v] = deal(noise(60, 1), noise(5, 1));
%! loss = @(h, w) real(v' * stack_matrix(hypot(x, h), w, 0, 20, 0.2, [0, 2]) * f);
%! assert_near(gradient(A, f, v, 'traces'){1}, differences(@(h) loss(h, w), h), 5e-6);
%! assert_near(gradient(A, f, v, 'weight'), differences(@(w) loss(h, w), w), 5e-6);
