function assert_refused(action, kind, words)
  try
    action();
  catch failure
    assert(strcmp(failure.identifier, ['mbfio:', kind]) && ~isempty(strfind(failure.message, words)), ...
           'wanted "%s", and got %s: %s', words, failure.identifier, failure.message);
    return
  end
  error('wanted "%s", and nothing was refused', words);
end
