classdef Matrix
  % MATRIX  A matrix that is known by its products.
  %   An mbfio.Operator is one, and so are A', A.', A*B and 2*A. They share the operators' plans. A
  %   matrix acts on columns, whose values are in the order of f(:), and has SIZE, ISREAL and PCG.

  properties (Access = private)
    sizes
    is_real
    forward
    backward
  end

  methods
    function A = Matrix(sizes, is_real, forward, backward)
      A.sizes = sizes;
      A.is_real = is_real;
      A.forward = forward;
      A.backward = backward;
    end

    function C = mtimes(A, B)
      if ~isa(B, 'mbfio.Matrix')
        B = mbfio.internal.numbers('x', B);
        if size(B, 1) == A.sizes(2) && ismatrix(B)
          forth = A.forward;
          C = forth(B);
        elseif isscalar(B)
          C = scaled(A, B);
        else
          error('mbfio:argument', ...
                ['x is %s, and the matrix before it has %d columns; give as many rows, as f(:) ' ...
                 'has, or use apply(A, f) and adjoint(A, u), which keep shapes'], ...
                mbfio.internal.shown(B), A.sizes(2));
        end
      elseif ~isa(A, 'mbfio.Matrix')
        A = mbfio.internal.numbers('y', A);
        if size(A, 2) == B.sizes(1) && ismatrix(A)
          back = B.backward;
          C = back(A')';
        elseif isscalar(A)
          C = scaled(B, A);
        else
          error('mbfio:argument', ...
                'y is %s, and the matrix after it has %d rows; give as many columns', ...
                mbfio.internal.shown(A), B.sizes(1));
        end
      elseif A.sizes(2) == B.sizes(1)
        C = mbfio.Matrix([A.sizes(1), B.sizes(2)], A.is_real && B.is_real, ...
                         composed(A.forward, B.forward), composed(B.backward, A.backward));
      else
        error('mbfio:argument', ...
              'the matrices are %dx%d and %dx%d; give two whose inner sizes agree', ...
              A.sizes(1), A.sizes(2), B.sizes(1), B.sizes(2));
      end
    end

    function B = ctranspose(A)
      B = mbfio.Matrix(A.sizes([2, 1]), A.is_real, A.backward, A.forward);
    end

    function B = transpose(A)
      B = mbfio.Matrix(A.sizes([2, 1]), A.is_real, composed(@conj, composed(A.backward, @conj)), ...
                       composed(@conj, composed(A.forward, @conj)));
    end

    function B = uminus(A)
      B = scaled(A, -1);
    end

    function varargout = size(A, dimensions)
      result = [A.sizes, ones(1, nargout - 2)];
      if nargin > 1
        result = [A.sizes, 1];
        result = result(min(dimensions, 3));
      end
      varargout = {result};
      if nargout > 1
        varargout = num2cell(result);
      end
    end

    function answer = isreal(A)
      answer = A.is_real;
    end

    function varargout = pcg(A, b, varargin)
      % PCG  Solves A*x = b for a Hermitian positive definite A, such as B'*B.
      if ~isa(A, 'mbfio.Matrix') || any(cellfun(@(M) isa(M, 'mbfio.Matrix'), [{b}, varargin]))
        error('mbfio:argument', ...
              'pcg takes a matrix of mbfio only as A; give a preconditioner as @(x) M*x');
      elseif A.sizes(1) ~= A.sizes(2)
        error('mbfio:argument', ...
              'A is %dx%d; pcg needs a square matrix, as in pcg(A''*A, A''*b)', ...
              A.sizes(1), A.sizes(2));
      end
      [varargout{1:nargout}] = pcg(@(x) A * x, b, varargin{:});
    end

    function disp(A)
      fprintf('  %dx%d mbfio.Matrix\n', A.sizes);
    end
  end

  methods (Access = private)
    function B = scaled(A, factor)
      B = mbfio.Matrix(A.sizes, A.is_real && isreal(factor), ...
                       composed(@(y) factor * y, A.forward), ...
                       composed(@(x) factor' * x, A.backward));
    end
  end
end

function both = composed(outer, inner)
  both = @(x) outer(inner(x));
end
