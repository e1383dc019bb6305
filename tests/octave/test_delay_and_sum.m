% Delay and sum, against the matrix that stack_matrix writes out.

%!shared x, z, pixels, angles, elements, transmit, receive, taper, iq, Tx, Rx, W
%! [x, z] = deal(linspace(-2, 2, 12), linspace(11, 14, 17));
%! pixels = mbfio.grid(x, z);
%! [angles, elements] = deal([-0.1, 0, 0.15], 0.6 * (-4:3));
%! transmit = @(p, a) (p{1} .* sin(a{1}) + p{2} .* cos(a{1})) / 1.54;
%! receive = @(p, e) hypot(p{1} - e{1}, p{2}) / 1.54;
%! taper = @(p, e) cos(pi / 2 * min(1, 3 * abs(p{1} - e{1}) ./ p{2})) .^ 2;
%! iq = {'samples', 40, 'dt', 0.2, 't0', 12.5, 'carrier', 5, 'band', [3.2, 6.8], 'tol', 1e-4};
%! [X, Z] = ndgrid(x, z);
%! [Tx, Rx, W] = deal(transmit({X(:), Z(:)}, {angles}), receive({X(:), Z(:)}, {elements}), ...
%!                    taper({X(:), Z(:)}, {elements}));

%!test  % An IQ beamformer, from functions and from tables.
%! [a, e] = ndgrid(1:3, 1:8);
%! M = stack_matrix(Tx(:, a) + Rx(:, e), W(:, e), 12.5, 40, 0.2, [3.2, 6.8], 5);
%! [data, image] = deal(noise(40, 3, 8, 2), noise(12, 17));
%! for parts = {transmit, receive, taper; reshape(Tx, 12, 17, 3), Rx, single(W); Tx, receive, sparse(W)}'
%!   legs = {mbfio.Leg(parts{1}, mbfio.grid(angles)), ...
%!           mbfio.Leg(parts{2}, mbfio.grid(elements), 'weight', parts{3})};
%!   A = mbfio.delay_and_sum(legs, pixels, iq{:});
%!   assert({A.input_shape, A.output_shape, isreal(A)}, {[40, 3, 8], [12, 17], false});
%!   exact = reshape(M * reshape(data, [], 2), 12, 17, 2);
%!   assert_near(apply(A, data), exact, 1e-4);
%!   assert_near(apply(A, single(data)), exact, 1e-4);
%!   assert_near(adjoint(A, image), reshape(M' * image(:), 40, 3, 8), 1e-4);
%! end

%!test  % Chosen pairs of stations, of which one leg's lie on a grid.
%! pairs = [1, 8; 3, 1; 2, 5; 3, 4];
%! legs = {mbfio.Leg(transmit, mbfio.grid(angles)), ...
%!         mbfio.Leg(@(p, e) receive(p, {e{1} + e{2}}), mbfio.grid(elements(1:4), [0, 2.4]))};
%! A = mbfio.delay_and_sum(legs, pixels, int32(pairs), iq{:});
%! data = noise(160, 1);
%! M = stack_matrix(Tx(:, pairs(:, 1)) + Rx(:, pairs(:, 2)), 1, 12.5, 40, 0.2, [3.2, 6.8], 5);
%! assert_near(A * data, M * data, 1e-4);
%! A = mbfio.delay_and_sum(legs, pixels, iq{:});
%! assert(A.input_shape, [40, 3, 4, 2]);

%!test  % Real traces on a grid, with a start for each, a support, and a weight that repeats.
%! t0 = 6 + rand(4, 1);
%! [first, last] = deal(randi(4, 12, 1), randi([0, 8], 1, 17));
%! weight = rand(1, 17, 1, 2);
%! A = mbfio.delay_and_sum(reshape(Rx, 12, 17, 4, 2), pixels, mbfio.grid(1:4, 1:2), 'samples', 50, ...
%!                         'dt', 0.1, 't0', t0, 'weight', weight, 'support', {first, last});
%! s = reshape(1:8, 1, 1, 4, 2);
%! M = stack_matrix(Rx, reshape(weight .* (first <= s & s <= last), [], 8), [t0; t0], 50, 0.1, [0, 4]);
%! assert(isreal(A));
%! data = int16(1000 * randn(400, 1));
%! assert(isreal(A * data));
%! assert_near(A * data, M * double(data), 1e-4);
%! assert(class(A * single(data)), 'single');
%! [data, image] = deal(noise(400, 1), noise(204, 1));
%! assert_near(A * data, M * data, 1e-4);
%! assert_near(A' * image, M' * image, 1e-4);
%! assert_near(direct(A, data, (1:204)'), M * data, 1e-9);
%! assert(estimate_error(A, data, M * real(data) + 1.1i * M * imag(data)), 0.1, 1e-6);

%!test  % Spectra, with complex weights and a delay by index.
%! [frequencies, t0, weight] = deal([0.5, 0.7, 1.5], rand(1, 8), noise(204, 8));
%! delay = @(i, j) Rx(sub2ind([12, 17, 8], i{1}, i{2}, j{1}));
%! A = mbfio.delay_and_sum(delay, pixels, mbfio.grid(elements), 'frequencies', frequencies, ...
%!                         't0', t0, 'weight', weight, 'indexed', true);
%! M = permute(weight, [1, 3, 2]) .* exp(2i * pi * frequencies .* permute(Rx - t0, [1, 3, 2]));
%! data = noise(24, 1);
%! assert_near(A * data, reshape(M, 204, 24) * data, 1e-4);

%!warning id=mbfio:outside_record
%! mbfio.delay_and_sum(receive, pixels, mbfio.grid(elements), 'samples', 40, 'dt', 2e-7);
