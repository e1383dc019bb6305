function [nothing, failure] = report_progress(report, fraction)
  % Runs the user's progress function, if there is one, for the gateway.
  nothing = [];
  failure = [];
  try
    if ~isempty(report)
      report(fraction);
    end
  catch failure
  end
end
