function path = source_file(name)
  path = fullfile(fileparts(mfilename('fullpath')), '..', '..', name);
end
