% Runs the tests of the file that the command line names, and fails unless some ran and all passed.
randn('state', 1);
rand('state', 1);
arguments = argv();
[passed, count] = test(arguments{end}, 'quiet', stdout);
printf('%d of %d passed\n', passed, count);
exit(count == 0 || passed < count);
