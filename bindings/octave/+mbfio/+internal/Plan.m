classdef Plan < handle
  % One of the library's plans, with the functions that it calls. It ends with its last reference.

  properties (SetAccess = private)
    input_shape
    output_shape
    is_real
  end

  % In another process the number would name another plan, so a copy that is saved has none.
  properties (Access = private, Transient)
    number = 0
    functions = {}
    cleanup
  end

  methods
    function plan = Plan(request, functions, input_shape, output_shape)
      plan.input_shape = input_shape;
      plan.output_shape = output_shape;
      plan.functions = functions;
      plan.number = mbfio.internal.call('reserve', 0, {}, []);
      plan.cleanup = destroyer(plan.number);
      plan.run('plan', request, {});
      plan.is_real = plan.info('is_real') ~= 0;

      % From about here, an apply of the direct sum is slow enough to notice.
      many_pairs = 1e7;
      if plan.info('fallback') && plan.info('evaluations') >= many_pairs
        warning('mbfio:direct_sum', ...
                ['every apply is the direct sum, for the reason below; pass ''method'', ' ...
                 '''direct'' if that is what you want.\n%s'], plan.description());
      end
      if plan.info('outside_record')
        warning('mbfio:outside_record', '%s', regexprep(plan.description(), '^.*\nwarning: ', ''));
      end
    end

    function result = run(plan, command, request, arrays)
      result = mbfio.internal.call(command, plan.number, plan.functions, request, arrays);
    end

    % Runs a command that is linear in request.input, which the user knows by `name`.
    function result = by_parts(plan, command, request, name)
      arrays = {name, request.input};
      if isreal(request.input) || ~plan.is_real
        result = mbfio.internal.call(command, plan.number, plan.functions, request, arrays);
      else
        request.input = real(arrays{2});
        result = plan.run(command, request, arrays);
        request.input = imag(arrays{2});
        result = complex(result, plan.run(command, request, arrays));
      end
    end

    function value = info(plan, name)
      constants = mbfio.internal.constants();
      value = plan.run('info', struct('what', constants.info.(name)), {});
    end

    function text = description(plan)
      text = mbfio.internal.reworded(plan.run('describe', [], {}));
    end
  end
end

function cleanup = destroyer(number)
  call = @mbfio.internal.call;
  cleanup = onCleanup(@() call('destroy', number, {}, []));
end
