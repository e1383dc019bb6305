classdef Leg
  % LEG  The way between the targets and some stations, such as the shots or the receivers.
  %   LEG = mbfio.Leg(DELAY, STATIONS, 'weight', WEIGHT) is one of the two parts of a delay for
  %   mbfio.delay_and_sum. STATIONS is from mbfio.grid or mbfio.points. DELAY and the optional
  %   WEIGHT are functions of (target, station), or arrays of the size [targets.shape,
  %   stations.shape].

  properties (SetAccess = private)
    delay
    stations
    weight
  end

  methods
    function leg = Leg(delay, stations, varargin)
      narginchk(2, Inf);
      given = mbfio.internal.keywords(struct('weight', []), varargin);
      leg.delay = delay;
      leg.stations = mbfio.internal.point_set('stations', stations);
      leg.weight = given.weight;
    end
  end
end
