function output = in_new_octave(lines)
  % Types lines at the prompt of another Octave, in an empty folder, and gives what it prints.
  folder = tempname();
  mkdir(folder);
  confirm_recursive_rmdir(false, 'local');
  cleanup = onCleanup(@() rmdir(folder, 's'));
  file = fopen(fullfile(folder, 'typed'), 'w');
  fprintf(file, '%s\n', lines{:});
  fclose(file);
  [status, output] = system(sprintf( ...
    'cd "%s" && "%s" --norc --no-history --quiet --interactive --path "%s" --path "%s" <typed 2>&1', ...
    folder, fullfile(OCTAVE_EXEC_HOME(), 'bin', 'octave-cli'), fileparts(package_folder()), ...
    fileparts(mfilename('fullpath'))));
  assert(status == 0, 'Octave ended with the status %d after:\n%s', status, output);
end
