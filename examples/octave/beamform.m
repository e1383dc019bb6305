% Images a few wires from plane waves in IQ, and measures the error against a direct sum. It writes
% beamform.png to the current folder.

speed = 1.54;  % mm/us
carrier = 5;   % MHz
time = 10 + 0.2 * (0:159)';
angles = (-6:3:6) * pi / 180;
elements = 0.3 * (-31.5:31.5);
x = linspace(-8, 8, 256);
z = linspace(11, 25, 224);

transmit = @(p, a) (p{1} .* sin(a{1}) + p{2} .* cos(a{1})) / speed;
receive = @(p, e) hypot(p{1} - e{1}, p{2}) / speed;
hann = @(p, e) cos(pi / 2 * min(1, 3 * abs(p{1} - e{1}) ./ p{2})) .^ 2;

% Each wire gives each pair of an angle and an element a Gaussian pulse at their round trip.
[wire_x, wire_z] = ndgrid(-5:5:5, 14:4:22);
[angle_of, element_of] = ndgrid(angles, elements);
round_trip = @(p) transmit(p, {angle_of(:)'}) + receive(p, {element_of(:)'});
arrivals = permute(round_trip({wire_x(:), wire_z(:)}), [3, 2, 1]);
echo_at = @(t) sum(exp(-((t - arrivals) / 0.5) .^ 2 - 2i * pi * carrier * arrivals), 3);
data = reshape(echo_at(time), numel(time), numel(angles), numel(elements));

tic;
legs = {mbfio.Leg(transmit, mbfio.grid(angles)), ...
        mbfio.Leg(receive, mbfio.grid(elements), 'weight', hann)};
A = mbfio.delay_and_sum(legs, mbfio.grid(x, z), 'samples', numel(time), 't0', time(1), ...
                        'dt', 0.2, 'carrier', carrier, 'tol', 1e-3);
planning = toc;
tic;
picture = apply(A, data);
applying = toc;
disp(A);
fprintf('planned in %.2f s, and beamformed in %.3f s\n', planning, applying);

% The pulses are known between their samples too, so the direct sum needs no interpolation.
[pixel_x, pixel_z] = ndgrid(x, z);
chosen = (1:29:numel(picture))';
pixels = {pixel_x(chosen), pixel_z(chosen)};
delays = round_trip(pixels);
weights = hann(pixels, {element_of(:)'});
exact = sum(weights .* echo_at(delays) .* exp(2i * pi * carrier * delays), 2);
fprintf('relative error against the direct sum: %.1e at %d pixels\n', ...
        norm(picture(chosen) - exact) / norm(exact), numel(chosen));

decibels = 20 * log10(abs(picture) / max(abs(picture(:))));
imwrite(uint8(255 * (1 + decibels' / 50)), 'beamform.png');
fprintf('wrote %s\n', fullfile(pwd, 'beamform.png'));
