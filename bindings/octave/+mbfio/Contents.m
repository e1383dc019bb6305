% mbfio: fast Fourier integral operators.
%
% Operators
%   mbfio.Operator      - A sum of waves from sources to targets.
%   mbfio.periodic      - The same on functions that are sampled in the unit cube.
%   mbfio.delay_and_sum - A sum of traces at given delays.
%   mbfio.Matrix        - An operator's transpose, or a product of operators.
%
% Geometry
%   mbfio.grid          - Every combination of a point from each axis.
%   mbfio.points        - A list or a mesh of points.
%   mbfio.Leg           - One of the two parts of a delay.
%
%   mbfio.version       - The library's version.
