% The package against the header, MATLAB's syntax and its own documentation.

%!test
%! header = fileread(source_file('include/mbfio.h'));
%! found = regexp(header, 'MBFIO_((?:METHOD|CHECK|WRT|INFO)_\w+|MAX_COORDINATES) = (\d+)', 'tokens');
%! wanted = struct();
%! for pair = found
%!   path = strsplit(regexprep(lower(pair{1}{1}), '^(method|check|wrt|info)_', '$1.'), '.');
%!   wanted = setfield(wanted, path{:}, str2double(pair{1}{2}));
%! end
%! assert(mbfio.internal.constants(), wanted);
%! version = regexp(header, 'define MBFIO_VERSION_\w+ (\d+)', 'tokens');
%! assert(mbfio.version(), strjoin([version{:}], '.'));

%!test  % Octave's parser knows most of what MATLAB lacks, but not these.
%! files = glob(strcat(package_folder(), {'/*.m', '/+internal/*.m'}));
%! assert(numel(files) > 20);
%! for file = [files; glob(source_file('examples/octave/*.m'))]'
%!   assert(regexp(fileread(file{1}), '"|^ *#|\<(end[a-z_]+|printf|unwind_protect)\>(?<!ends)', ...
%!                 'match', 'lineanchors'), cell(1, 0));
%!   before = warning('error', 'Octave:language-extension');
%!   restore = onCleanup(@() warning(before));
%!   __parse_file__(file{1});
%!   clear restore
%! end

%!test  % The page's programs run in order, and the first prints an error within its tolerance.
%! blocks = regexp(fileread(source_file('docs/octave.md')), '```matlab\n(.*?)```', 'tokens');
%! assert(numel(blocks) > 3);
%! printed = evalc(blocks{1}{1});
%! assert(str2double(regexp(printed, 'ans = (\S+)', 'tokens', 'once')) < 1e-4);
%! for block = blocks(2:end)
%!   evalc(block{1}{1});
%! end

%!test  % The demo.
%! output = in_new_octave({['source("', source_file('examples/octave/beamform.m'), '")'], ...
%!                         'printf("picture of %d\n", numel(imread("beamform.png")))'});
%! assert(str2double(regexp(output, 'direct sum: (\S+)', 'tokens', 'once')) < 1e-3);
%! assert(~isempty(regexp(output, 'picture of [1-9]', 'once')));
