A = mbfio.periodic(@(x, xi) (x{1} + 1/5) .* xi{1}, 5);
fprintf('%.2f\n', real(A * (1:5)'));
