% Errors, interrupts and clearing neither leak nor crash.

%!function phi = fragile(x, xi)
%!  global calls_left
%!  calls_left = calls_left - 1;
%!  if calls_left < 0
%!    error('user:own', 'it broke at 100%%');
%!  end
%!  phi = x{1} .* xi{1};
%!endfunction

%!function failure = failure_of(action)
%!  failure = [];
%!  try
%!    action();
%!  catch failure
%!  end
%!endfunction

%!function bytes = resident()
%!  bytes = memory().ram_used_octave;
%!endfunction

%!test  % A callback's error comes back as itself, from each call of planning and from an apply.
%! global calls_left
%! plan = @() mbfio.periodic(@fragile, 64, 'method', 'direct', 'tol', 1e-10);
%! calls_left = 1000;
%! plan();
%! clear ans
%! for allowed = 0:999 - calls_left
%!   calls_left = allowed;
%!   failure = failure_of(plan);
%!   assert({failure.identifier, failure.message, failure.stack(1).name, calls_left}, ...
%!          {'user:own', 'it broke at 100%', 'fragile', -1});
%! end
%! assert(live_plans(), 0);
%! calls_left = Inf;
%! [A, f] = deal(plan(), noise(64, 1));
%! calls_left = 1;
%! assert(failure_of(@() A * f).identifier, 'user:own');
%! calls_left = Inf;
%! assert_near(A * f, f, 1e-10);

%!test  % So does that of the progress function, which otherwise sees the end.
%! phase = @(x, xi) x{1} .* xi{1};
%! failure = failure_of(@() mbfio.periodic(phase, 64, 'progress', @(done) error('user:stop', 'stop')));
%! assert(failure.identifier, 'user:stop');
%! printed = evalc('A = mbfio.periodic(phase, 64, ''progress'', @(done) printf(''%g '', done));');
%! assert(str2num(printed)(end), 1);

%!test  % A plan ends with its last user.
%! A = mbfio.periodic(@(x, xi) x{1} .* xi{1}, 16);
%! held = {A' * A};
%! clear A
%! assert(live_plans(), 1);
%! assert_near(held{1} * (1:16)', (1:16)', 1e-4);
%! clear held
%! assert(live_plans(), 0);

%!test  % Blocks, results and plans are freed, after a failure too. A leak of any takes over 15 MB.
%! global calls_left
%! [wide, few] = deal(mbfio.grid(1:2^15), mbfio.grid([0.1, 0.2]));
%! for turn = 1:70
%!   if turn == 10
%!     before = resident();
%!   end
%!   calls_left = Inf;
%!   A = mbfio.Operator(@fragile, wide, few, 'method', 'direct', 'threads', 1);
%!   u = A * [1, 2; 3, 4];
%!   calls_left = 1;
%!   assert(failure_of(@() A * [1, 2; 3, 4]).identifier, 'user:own');
%! end
%! assert(resident() - before < 8e6);
%! clear -global calls_left

%!test  % A callback may use another operator, and the library's threads leave callbacks alone.
%! twice = mbfio.Operator(@(x, xi) 0, mbfio.grid(0), mbfio.grid(0), 'amplitude', @(x, xi) 2);
%! [x, xi, g] = deal(rand(700, 1), rand(1, 600), noise(600, 1));
%! A = mbfio.Operator(@(x, xi) x{1} .* real(twice * xi{1}), mbfio.grid(x), mbfio.grid(xi), ...
%!                    'method', 'direct', 'threads', 4);
%! assert_near(A * g, exp(4i * pi * x * xi) * g, 1e-4);

%!test  % A callback that changes is noticed.
%! shift = containers.Map({'by'}, {0});
%! A = mbfio.periodic(@(x, xi) (x{1} + shift('by')) .* xi{1}, 32, 'method', 'direct');
%! shift('by') = 0.3;
%! assert_refused(@() A * ones(32, 1), 'callback', 'after planning');

%!test  % Octave's own FFTW, with its threads and its wisdom, is apart from the library's.
%! f = noise(96, 64);
%! A = mbfio.periodic(@(x, xi) (x{1} + 1/96) .* xi{1} + x{2} .* xi{2}, size(f), 'method', 'lowrank_fft');
%! u = apply(A, f);
%! assert_near(u, circshift(f, -1), 1e-4);
%! fftw('threads', 2);
%! fftw('planner', 'measure');
%! assert_near(ifft2(fft2(f)), f, 1e-12);
%! fftw('dwisdom', '');
%! assert(apply(A, f), u);

%!test  % Clearing, also from a callback, and an exit with an operator alive.
%! make = 'A = mbfio.periodic(@(x, xi) x{1} .* xi{1}, 32, "method", "direct");';
%! output = in_new_octave({
%!   [make, 'clear functions; printf("kept %d\n", live_plans());']
%!   [make, 'B = {A, A''}; clear all; printf("cleared %d\n", live_plans());']
%!   'function phi = rude(x, xi), mlock; evalin("base", "clear all"); phi = x{1} .* xi{1}; end'
%!   'try, mbfio.periodic(@rude, 32); end; clear all; printf("left %d\n", live_plans());'
%!   [make, 'printf("again %g\n", real(A * (1:32)'')(7));']});
%! assert(regexp(output, '(kept|cleared|left|again) \d+|error', 'match'), ...
%!        {'kept 1', 'cleared 0', 'left 0', 'again 7'});

%!test  % Ctrl-C in planning, and in an apply without callbacks that would outlast the time limit of the test.
%! output = in_new_octave({
%!   'function phi = stopped(x, xi), kill(getpid(), SIG().INT); pause(5); phi = 0; end'
%!   'mbfio.periodic(@stopped, 32); disp("finished");'
%!   'printf("plans %d\n", live_plans());'
%!   ['A = mbfio.delay_and_sum(1, mbfio.grid(1:1e6), mbfio.grid(1:1e6), "frequencies", 1, ' ...
%!    '"method", "direct", "threads", 2); f = ones(1e6, 1);']
%!   'system(sprintf("sleep 0.3; kill -INT %d", getpid()), false, "async"); A * f; disp("finished");'
%!   'printf("sum %.0f\n", real(direct(A, f, 1)));'
%!   'clear A; printf("plans %d\n", live_plans());'});
%! assert(regexp(output, '(plans|sum) \d+|finished|error', 'match'), {'plans 0', 'sum 1000000', 'plans 0'});
