function text = reworded(text)
  % Respells one of the library's messages with this package's names, and with indices from 1.
  text = regexprep(text, '^mbfio_\w+: ', '');
  text = regexprep(text, 'MBFIO_(METHOD|CHECK)_(\w+) to mbfio_options_set_\w+', 'MBFIO_$1_$2');
  text = replaced(text, 'MBFIO_(METHOD|CHECK)_\w+', ...
                  @(name) regexprep(lower(name), 'mbfio_([a-z]+)_(\w+)', '''$1'', ''$2'''));
  text = regexprep(text, 'mbfio_options_set_(\w+)', '''$1''');
  text = regexprep(text, {'^tolerance is', '''tolerance''', 'expected_applies'}, ...
                   {'tol is', '''tol''', 'applies'});
  text = regexprep(text, '(the (phase|delay) is NaN)', '$1 or complex');
  text = replaced(text, '\[\d+(, \d+)*\]', ...
                  @(place) strrep(strrep(from_one(place), '[', '('), ']', ')'));
  text = replaced(text, 'at index \d+|in coordinate \d+(?= of the [a-z ]+, counted)', @from_one);
  text = strrep(text, ', counted from 0,', '');
end

function text = from_one(text)
  text = replaced(text, '\d+', @(digits) sprintf('%d', str2double(digits) + 1));
end

function text = replaced(text, pattern, respell)
  [matches, rest] = regexp(text, pattern, 'match', 'split');
  pieces = [rest; cellfun(respell, matches, 'UniformOutput', false), {''}];
  text = [pieces{:}];
end
