function M = stack_matrix(T, w, t0, samples, dt, band, carrier)
  % The matrix of a delay and sum, by the formulas of docs/stack.md. T and w have a row for each target
  % and a column for each trace. Real samples have no carrier.
  if nargin < 7
    gap = 1 / dt - 2 * band(2);
  else
    band = band - carrier;
    gap = 1 / dt - diff(band);
  end
  width = min(diff(band) / 4, max(gap, 0.01 / dt));
  a = band(1) - width / 2;
  b = band(2) + width / 2;
  if nargin < 7
    a = max(a, 0);
  end
  T = permute(T, [1, 3, 2]);
  t = T - reshape(t0, 1, 1, []) - (0:samples - 1) * dt;
  h = dt * (b - a) * sinc((b - a) * t) .* exp(1i * pi * (a + b) * t - (pi * width * t / 10) .^ 2);
  if nargin < 7
    h = 2 * real(h);
  else
    h = h .* exp(2i * pi * carrier * T);
  end
  M = reshape(permute(w, [1, 3, 2]) .* h, rows(T), []);
end
