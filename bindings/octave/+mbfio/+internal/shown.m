function text = shown(value)
  % A value for a message: itself if it is a number or a text, and otherwise its size and class.
  if (isnumeric(value) || islogical(value)) && isscalar(value)
    text = num2str(full(value), 15);
  elseif (ischar(value) && isrow(value)) || (isstring(value) && isscalar(value))
    text = ['''', char(value), ''''];
  else
    text = sprintf('a %s %s', regexprep(int2str(size(value)), ' +', 'x'), class(value));
  end
end
