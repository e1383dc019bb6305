A, M = WAVES, WAVES_MATRIX
whole = randn(RNG, ComplexF64, 48, 4)

@testset "inputs as users hold them" begin
    for x in Any[view(whole, 48:-2:1, 2), view(whole, 3:26, 2), 1:24,
                 randn(RNG, ComplexF64, 2, 24)', isodd.(1:24), Any[1; fill(2im, 23)],
                 reinterpret(ComplexF64, randn(RNG, 48))]
        @test A * x ≈ M * ComplexF64.(x)
    end
    single = ComplexF32.(whole[1:24, 1])
    @test A * single isa Vector{ComplexF32}
    @test relative(A * single, M * single) < 1e-6
    @test relative(mul!(zeros(ComplexF64, 35), A, single), M * single) < 1e-8
end

@testset "outputs" begin
    x = whole[1:24, 1]
    for rows in (1:1:35, 40:-1:6)
        memory = copy(whole)
        mul!(view(memory, rows, 1), A, view(memory, 1:24, 1))
        @test memory[rows, 1] ≈ M * x
        @test memory[41:end] == whole[41:end]
    end
end
