function values = noise(varargin)
  values = complex(randn(varargin{:}), randn(varargin{:}));
end
