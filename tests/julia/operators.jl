@testset "the README's operator" begin
    function phase(x, ξ)
        c = (3 + sinpi(2x[1]) * sinpi(2x[2])) / 4
        return x[1] * ξ[1] + x[2] * ξ[2] + c * hypot(ξ[1], ξ[2])
    end
    shape = (64, 47)
    xs = every(((0:n-1) / n for n in shape)...)
    ks = [(0:n-1) .- n ÷ 2 for n in shape]
    f = randn(RNG, shape)
    dft(k, n) = cispi.(-2 .* k .* (0:n-1)' ./ n) / n
    g = dft(ks[1], shape[1]) * f * transpose(dft(ks[2], shape[2]))
    chosen = 1:11:length(f)
    exact = matrix(phase, xs[chosen], every(ks...)) * vec(g)
    A = periodic(phase, shape; tol = 1e-4, method = :adaptive, threads = 2)
    u = A(f)
    @test relative(u[chosen], exact) <= 1e-4
    @test relative(direct(A, f, chosen), exact) < 1e-10
    @test 0 < estimate_error(A, f, u) <= 1e-4
    @test estimate_error(A, f, 1.5u) ≈ 0.5 rtol = 1e-3
    @test dot(A'(u), f) ≈ dot(u, u)
    @test (A.method, A.input_shape, A.output_shape) == (:adaptive, shape, shape)
    @test 0 < A.error <= 1e-4 && A.nbytes > 0 && 0 <= A.direct_share < 1
    @test occursin("adaptive", sprint(show, MIME"text/plain"(), A))
end

@testset "a matrix" begin
    A, M = WAVES, WAVES_MATRIX
    x, y = randn(RNG, ComplexF64, 24, 3), randn(RNG, ComplexF64, 35, 3)
    @test (size(A), size(A'), size(A, 2), size(A, 3)) == ((35, 24), (24, 35), 24, 1)
    @test eltype(A) == ComplexF64
    @test (@inferred A * x) ≈ M * x
    @test A * x[:, 1] ≈ M * x[:, 1]
    @test A' * y ≈ M' * y
    @test transpose(A) * y ≈ transpose(M) * y
    @test transpose(A)' * x ≈ conj(M) * x
    @test A' * A * x ≈ M' * M * x
    @test y' * A ≈ y' * M
    @test A(reshape(x, 6, 4, 3)) ≈ reshape(M * x, 7, 5, 3)
    @test mul!(fill(NaN + 0im, 35, 3), A, x) ≈ M * x
    @test mul!(copy(y), A, x, 2im, -3) ≈ 2im * M * x - 3y
    @test mul!(fill(NaN + 0im, 35, 3), A, x, 2, 0) ≈ 2M * x
    @test size(A * x[:, 1:0]) == (35, 0)
    @test direct(transpose(A), y[:, 1], CartesianIndex(2, 3)) ≈ (transpose(M) * y)[14, 1]
    @test estimate_error(transpose(A), y[:, 1], transpose(M) * y[:, 1]) < 1e-8
end

@testset "points" begin
    range_of(x, s) = s[3] * sqrt((x[1] - s[1])^2 + (x[2] - s[2])^2 + x[3]^2)
    taper(x, s) = x[3] + im * s[1]
    mesh = [(i / 5, j / 7, sin(i * j)) for i in 1:5, j in 1:4]
    track, frequencies = [(-2.0, k / 3) for k in 1:6], [1.0, 2.5, 1.5]
    M = matrix(range_of, mesh, [(p..., f) for p in track, f in frequencies], taper)
    x = randn(RNG, ComplexF64, 18)
    for (targets, antenna) in ((mesh, track), (map(collect, mesh), map(collect, track)),
                               (stack(mesh; dims = 1), stack(track; dims = 1)),
                               (permutedims(stack(mesh), (2, 3, 1)), stack(track)'))
        A = Operator(range_of, points(targets), grid(antenna, frequencies); amplitude = taper, tol = 1e-8)
        @test A * x ≈ M * x
        @test A.input_shape == (6, 3)
    end
end

@testset "a function of the target may return that of the source" begin
    A = Operator(x -> xi -> waves(x, xi), grid(XS...), grid(XIS...); tol = 1e-8)
    @test A * (1:24) ≈ WAVES_MATRIX * (1:24)
end

@testset "by index" begin
    table, sizes = rand(RNG, 7, 5, 3), rand(RNG, 3)
    A = Operator((i, j) -> table[i..., j], grid(XS...), points(1:3); amplitude = (i, j) -> sizes[j],
                 indexed = true, tol = 1e-8)
    @test A * ones(3) ≈ reshape(cispi.(2table), 35, 3) * sizes
    @test A.fully_checked
end

@testset "an order selects the multiscale method, which needs even axes" begin
    xs, xis = range(0.1, 1, 64), -32:31
    A = Operator(*, grid(xs), grid(xis); order = 12)
    x = randn(RNG, ComplexF64, 64)
    @test A.method == :multiscale && A.calls_kernel
    @test relative(A * x, matrix(*, xs, xis) * x) < 1e-6
end
