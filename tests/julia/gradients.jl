"Central differences of `loss` in each entry of `values`."
function differences(@nospecialize(loss), values::Array{Float64})
    moved(k, step) = loss(setindex!(copy(values), values[k] + step, k))::Float64
    return reshape([(moved(k, 1e-6) - moved(k, -1e-6)) / 2e-6 for k in eachindex(values)], size(values))
end

@testset "in points" begin
    places, first_axis = rand(RNG, 9, 2), collect(Float64, XIS[1])
    targets = points(places)
    A = Operator(waves, targets, grid(XIS...); tol = 1e-7)
    f, v = randn(RNG, ComplexF64, 24, 2), randn(RNG, ComplexF64, 9, 2)
    loss(p, axis) = real(dot(v, matrix(waves, Tuple.(eachrow(p)), every(axis, XIS[2])) * f))
    exact = differences(p -> loss(p, first_axis), places)
    @test relative(gradient(A, f, v, targets), exact) < 1e-6
    # A read beyond the two vectors would meet NaN.
    fenced(values) = view([values fill(NaN, size(values, 1), 9)], :, 1:2)
    @test relative(gradient(A', fenced(v), fenced(f), :targets), exact) < 1e-6
    @test relative(gradient(transpose(A), conj(v), conj(f), :targets), exact) < 1e-6
    @test relative(gradient(A, ComplexF32.(f), ComplexF32.(v), :targets), exact) < 1e-5
    along = gradient(A, reshape(f, 6, 4, 2), v, :sources)
    @test size.(along) == ((6,), (4,))
    @test relative(along[1], differences(axis -> loss(places, axis), first_axis)) < 1e-6
    tuples = Operator(waves, points(Tuple.(eachrow(places))), grid(XIS...); tol = 1e-7)
    @test relative(stack(gradient(tuples, f, v, :targets); dims = 1), exact) < 1e-6
end

@testset "in a table that both legs share, and in weights that broadcast" begin
    times, weights = rand(RNG, 4, 3, 2), randn(RNG, 4, 1, 2)
    stations, frequencies = grid(1:2), [0.5, 1.2]
    A = delay_and_sum((Leg(times, stations), Leg(times, stations; weight = im * weights)),
                      grid(1:4, 1:3); frequencies, tol = 1e-7)
    f, v = randn(RNG, ComplexF64, 2, 2, 2), randn(RNG, ComplexF64, 4, 3)
    loss(t, w) = real(sum(conj(v[i, j]) * im * w[i, 1, b] * f[k, a, b] *
                          cispi(2frequencies[k] * (t[i, j, a] + t[i, j, b]))
                          for (i, j, k, a, b) in every(1:4, 1:3, 1:2, 1:2, 1:2)))
    @test relative(gradient(A, f, v, times), differences(t -> loss(t, weights), times)) < 1e-6
    @test relative(imag(gradient(A, f, v, :second_weight)),
                   differences(w -> loss(times, w), weights)) < 1e-6
end

@testset "a real operator takes the parts of complex data" begin
    A = delay_and_sum(1 .+ rand(RNG, 4, 3), grid(1:4), grid(1:3); weight = 2, samples = 40, dt = 0.1)
    f, v = randn(RNG, ComplexF64, 40, 3), randn(RNG, ComplexF64, 4)
    @test gradient(A, f, v, :weight) ≈ real(dot(v, A(f))) / 2 rtol = 1e-3
    @test gradient(A, f, real(v), :weight) ≈ real(dot(real(v), A(f))) / 2 rtol = 1e-3
end
