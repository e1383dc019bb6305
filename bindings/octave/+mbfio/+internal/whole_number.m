function value = whole_number(name, value, lowest, highest)
  % One integer within bounds, in double.
  value = mbfio.internal.real_numbers(name, value, 1);
  value = mbfio.internal.whole_numbers(name, value, lowest, highest);
end
