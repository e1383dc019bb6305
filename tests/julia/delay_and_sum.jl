# Each trace is a pulse within the band, so that its value at any delay is known.
pulse(t) = exp(-(t / 0.9)^2) * cispi(10t)

transmit(x, angle) = (x[1] * sin(angle) + x[2] * cos(angle)) / 1.54
receive(x, element) = hypot(x[1] - element, x[2]) / 1.54
aperture(x, element) = exp(-((x[1] - element) / x[2])^2) * cis(element)

across, down, angles, elements = range(-2, 2, 12), range(8, 12, 17), [-0.1, 0, 0.2], -3:0.5:3
pixels, image = every(across, down), grid(across, down)
sizes, centres = randn(RNG, ComplexF64, 3, 13), 11 .+ 4rand(RNG, 3, 13)
term(x, a, e) = aperture(x, elements[e]) * sizes[a, e] *
                pulse(transmit(x, angles[a]) + receive(x, elements[e]) - centres[a, e])
terms = [term(x, a, e) for x in pixels, a in 1:3, e in 1:13]
starts = 5 .+ rand(RNG, 3)
iq = [sizes[a, e] * pulse(t + starts[a] - centres[a, e]) * cispi(-10(t + starts[a]))
      for t in 0.2 * (0:79), a in 1:3, e in 1:13]
record = (samples = 80, dt = 0.2, carrier = 5, tol = 1e-5)
summed(terms) = reshape(sum(reshape(terms, length(pixels), :); dims = 2), size(pixels))
legs = Leg(transmit, grid(angles)), Leg(receive, grid(elements); weight = aperture)

@testset "an IQ beamformer" begin
    A = delay_and_sum(legs, image; t0 = starts, record...)
    @test (A.input_shape, eltype(A)) == ((80, 3, 13), ComplexF64)
    @test relative(A(iq), summed(terms)) <= 1e-5
    @test relative(A(ComplexF32.(cat(iq, 2iq; dims = 4)))[:, :, 2], 2summed(terms)) <= 1e-5
    @test dot(A'(summed(terms)), iq) ≈ dot(summed(terms), A(iq))
end

@testset "tables, listed traces and a support" begin
    backwards = [receive(x, e) for x in pixels, e in reverse(elements)]
    weights = PermutedDimsArray([aperture(x, e) for e in elements, x in pixels], (2, 3, 1))
    tables = legs[1], Leg(view(backwards, :, :, 13:-1:1), grid(elements); weight = weights)
    pairs = [(3, 1), (1, 13), (2, 5), (1, 2), (3, 7)]
    support = [[2:4, 1:5, 9:8, 5:5][mod1(i, 4)] for i in 1:12]
    A = delay_and_sum(tables, image, pairs; t0 = starts[first.(pairs)], support, record...)
    backwards .= NaN
    exact = [sum((terms[i, j, pairs[s]...] for s in support[i]); init = 0im) for i in 1:12, j in 1:17]
    @test relative(A(stack(iq[:, pair...] for pair in pairs)), exact) <= 1e-5
end

delays = [2receive(x, e) for x in pixels, e in elements]

@testset "real samples" begin
    weights = reshape(Float32.(1:13), 1, 1, :)
    A = delay_and_sum(delays, image, grid(elements); weight = weights, samples = 400, dt = 0.05,
                      t0 = 3, band = (3, 7), tol = 1e-5)
    rf = [real(pulse(t - centres[1, e])) for t in 3 .+ 0.05 * (0:399), e in 1:13]
    exact = summed(weights .* real.(pulse.(delays .- reshape(centres[1, :], 1, 1, :))))
    @test eltype(A) == Float64 && A(rf) isa Matrix{Float64}
    @test relative(A(rf), exact) <= 1e-5
    @test relative(A((1 + 2im) * rf), (1 + 2im) * exact) <= 1e-5
    @test transpose(A)((1 + 2im) * exact) ≈ (1 + 2im) * A'(exact)
    @test relative(direct(A, im * rf, 3:40), im * exact[3:40]) < 1e-8
    @test estimate_error(A, rf, (1 + 0.1im) * exact) ≈ 0.1
    @test_logs (:warn, r"outside the record") delay_and_sum(
        1000delays, image, grid(elements); samples = 400, dt = 0.05)
end

@testset "spectra" begin
    frequencies, spectra = [1.0, 1.7, 2.1], randn(RNG, ComplexF64, 3, 13)
    A = delay_and_sum(delays, image, grid(elements); frequencies, t0 = 2, weight = 2im, tol = 1e-5)
    exact = [2im * spectra[k, e] * cispi(2frequencies[k] * (delays[i, e] - 2))
             for i in CartesianIndices(pixels), k in 1:3, e in 1:13]
    @test relative(A(spectra), summed(exact)) <= 1e-5
end
