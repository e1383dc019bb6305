struct Metres <: Number
    value::Float64
end

struct FromZero <: AbstractVector{Float64} end
Base.size(::FromZero) = (24,)
Base.axes(::FromZero) = (Base.IdentityUnitRange(0:23),)

A, targets, sources = WAVES, grid(XS...), grid(XIS...)
plan(; keywords...) = Operator(waves, targets, sources; keywords...)
with(value, index...) = setindex!(Array{typeof(value)}(ones(6, 4)), value, index...)
table, line = ones(7, 5, 3), grid(1:3)
stack_of(delay, traces = line; keywords...) =
    delay_and_sum(delay, targets, traces; samples = 9, dt = 1, keywords...)
leg = Leg(table, line)

# The cases are quoted, because as closures they would each be compiled.
for (expected, code) in [
    "ArgumentError: f[2, 3] is NaN" => :(A(with(NaN, 2, 3))),
    "ArgumentError: x[14] is Inf" => :(A * vec(with(Inf, 2, 3))),
    "x[24] is missing" => :(A * [ones(23); missing]),
    "x[1] is Metres(1.0); give plain numbers" => :(A * fill(Metres(1), 24)),
    "x has the axes (0:23,)" => :(A * FromZero()),
    "DimensionMismatch: f has the size (4, 6); give (6, 4)" => :(A(ones(4, 6))),
    "24 rows, such as vec(x)" => :(A * ones(6, 4)),
    "y has the size (34,)" => :(mul!(zeros(ComplexF64, 34), A, ones(24))),
    "y has elements of the type Float64" => :(mul!(zeros(35), A, ones(24))),
    "f is a batch of 2" => :(direct(A, ones(24, 2), 1)),
    "BoundsError" => :(direct(A, ones(24), 0)),
    "wrt is :delay" => :(gradient(A, ones(24), ones(35), :delay)),
    "f has 2 vectors and v has 1" => :(gradient(A, ones(24, 2), ones(35), :targets)),
    "axis 2[3] is NaN" => :(grid(1:2, [1, 2, NaN])),
    "a point would have 20 coordinates" => :(points(ones(3, 20))),
    "a[2] is (1,); give 2 coordinates" => :(points([(1, 2), (1,)])),
    "targets is 1:3; use grid" => :(Operator(waves, 1:3, sources)),
    "phase is 3; give a function" => :(Operator(3, targets, sources)),
    "phase returned Metres(1.0)" => :(Operator((x, xi) -> Metres(1), targets, sources)),
    "(target [2, 3]), xi = (-3, 3) (source [1, 4])" =>
        :(Operator((x, xi) -> (x, xi) == ((1 / 6, 0.3), (-3, 3)) ? NaN : 0.0, targets, sources)(ones(6, 4))),
    "ArgumentError: tol is 1;" => :(plan(tol = 1)),
    "method is \"direct\"; use one of :auto, :direct" => :(plan(method = "direct")),
    "use method=:auto" => :(plan(method = :lowrank_fft)),
    "threads is -1" => :(plan(threads = -1)),
    r"MemoryError: .* raise it with memory_limit" => :(plan(memory_limit = 10)),
    "AccuracyError" => :(Operator(waves, targets, grid(1e9 * (1:2), 1:2); tol = 1e-12)),
    "there is no keyword tolerance" => :(plan(tolerance = 1e-3)),
    "MemoryError: " => :(periodic(*, 2^38; memory_limit = 1e9)),
    "shape[2] is 0" => :(periodic(waves, (4, 0))),
    "delay has the size (3, 7, 5)" => :(stack_of(ones(3, 7, 5))),
    "t0 is Metres(1.0)" => :(stack_of(table; t0 = Metres(1))),
    "support[2] is 0:2; give a range of traces within 1:3" =>
        :(stack_of(table; support = [[1:1, 0:2]; fill(1:3, 5)])),
    r"traces\[1, 2\] is 0.* from 1 to 3" => :(stack_of((leg, leg), [(1, 0)])),
    "give two legs" => :(stack_of(leg)),
    "but frequencies makes each trace a spectrum" => :(stack_of(table; frequencies = [1])),
]
    @test contains(refusal(() -> eval(code)), expected)
end
