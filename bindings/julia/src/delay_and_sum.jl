# The sum of traces at given delays.

"""
    Leg(delay, stations; weight = nothing)

The way between the targets and some stations, such as the shots or the receivers. `delay` and
`weight` are functions of a target and a station, or arrays that broadcast to
`(size(targets)..., size(stations)...)`.
"""
struct Leg
    delay::Any
    stations::Any
    weight::Any
end

Leg(delay, stations; weight = nothing) = Leg(delay, stations, weight)

"""
The kernel of one leg. `names` are those of its delay, its stations and its weight, under which
they join `geometry`.
"""
function create_leg!(geometry::Geometry, leg::Leg, names::NTuple{3,Symbol}, targets::PointSet,
                     options::Options)
    (; stations) = leg
    require_points(String(names[2]), stations)
    push!(geometry, names[2] => stations)
    function part(name::Symbol, @nospecialize(given), Kind::Type, T::Type)
        if !(given isa Union{AbstractArray,Number})
            indexed = flag("indexed", options.indexed)
            return Callback(T, String(name), given, targets, stations, indexed)
        end
        table = Table(Kind, String(name), given, (size(targets)..., size(stations)...),
                      "(size(targets)..., size($(names[2]))...)")
        push!(geometry, name => table.outline)
        return table
    end
    delay = part(names[1], leg.delay, Real, Float64)
    weight = leg.weight === nothing ? nothing : part(names[3], leg.weight, Scalar, ComplexF64)
    return create_kernel(delay, weight, options)
end

function create_legs!(geometry::Geometry, legs::Vector{Leg}, targets::PointSet, options::Options)
    first, second = (
        create_leg!(geometry, leg, Symbol.(prefix, (:delay, :stations, :weight)), targets, options)
        for (prefix, leg) in zip((:first_, :second_), legs))
    kernel = Handle(C.kernel_destroy)
    push!(kernel.keeps, first, second)
    check(C.kernel_create_legs(create_points(legs[1].stations), first,
                               create_points(legs[2].stations), second, kernel.address))
    return kernel
end

"The traces that the user has listed by their stations' numbers, as the library counts them."
function station_pairs(@nospecialize(traces), legs::Vector{Leg})
    wanted = "with two legs give the numbers of each trace's two stations, or leave traces out"
    traces isa AbstractArray || refuse("traces is $(shown(traces)); $wanted")
    pairs = Factor("traces", traces, 3).coordinates
    if size(pairs)[2:end] != (2,)
        refuse("traces has the size $(size(traces)); $wanted")
    end
    for (k, leg) in enumerate(legs), trace in axes(pairs, 1)
        whole_number("traces[$trace, $k]", pairs[trace, k], 1, length(leg.stations))
    end
    return points(pairs .- 1)
end

function set_support(kernel::Handle, @nospecialize(support), targets::Dims, traces::Int)
    given = support isa AbstractUnitRange ? fill(support) : support
    wanted = "a range of traces within 1:$traces for each target"
    given isa AbstractArray || refuse("support is $(shown(given)); give an array with $wanted")
    require_array("support", given)
    require_broadcast("support", given, targets, "size(targets)")
    index = first_bad(own -> !(own isa AbstractUnitRange{<:Integer} && own ⊆ 1:traces), given)
    if index !== nothing
        refuse("$(place("support", index)) is $(shown(given[index])); give $wanted")
    end
    firsts, lasts = Array{Int64}(undef, targets), Array{Int64}(undef, targets)
    firsts .= (range -> isempty(range) ? 0 : first(range) - 1).(given)
    lasts .= firsts .+ length.(given)
    check(C.kernel_set_support(kernel, length(firsts), firsts, lasts))
end

"The library's record, and the length of a trace."
function create_spectrum(@nospecialize(frequencies), @nospecialize(others::NamedTuple))
    for (name, value) in pairs(others)
        value === nothing || refuse("$name is $(shown(value)), but frequencies makes each trace " *
                                    "a spectrum; leave $name out, or frequencies")
    end
    values = dense(Float64, numbers("frequencies", frequencies, Real))
    if ndims(values) != 1 || isempty(values)
        refuse("frequencies has the size $(size(values)); give a vector of at least one")
    end
    record = Handle(C.record_destroy)
    check(C.record_create_spectrum(length(values), values, record.address))
    return record, length(values)
end

function create_samples(samples, dt, band, carrier)
    @nospecialize
    if samples === nothing || dt === nothing
        refuse("$(samples === nothing ? "samples" : "dt") is missing; give samples and dt for " *
               "sampled traces, or frequencies for spectra")
    end
    count = whole_number("samples", samples, 1, 2^40)
    record = Handle(C.record_destroy)
    check(C.record_create_samples(count, 0, real_number("dt", dt), record.address))
    carrier === nothing || check(C.record_set_carrier(record, real_number("carrier", carrier)))
    if band !== nothing
        is_tuple(band) && length(band) == 2 || refuse("band is $(shown(band)); give (low, high)")
        low, high = real_number("band[1]", first(band)), real_number("band[2]", last(band))
        low < high || refuse("band is $((low, high)); use low < high")
        check(C.record_set_band(record, low, high))
    end
    return record, count
end

function set_starts(record::Handle, @nospecialize(t0), traces::Dims)
    if !(t0 isa AbstractArray)
        return check(C.record_set_starts(record, 1, Ref(real_number("t0", t0))))
    end
    given = numbers("t0", t0, Real)
    require_broadcast("t0", given, traces, "the traces' size")
    require_finite("t0", given)
    starts = Array{Float64}(undef, traces) .= given
    check(C.record_set_starts(record, length(starts), starts))
end

"""
    delay_and_sum(delay, targets, traces; samples, dt, weight = nothing, ...)
    delay_and_sum((Leg(...), Leg(...)), targets, [pairs]; samples, dt, ...)

Plans `u(x) = Σ_s weight(x, s) * d_s(delay(x, s))`, from traces `d[:, s...]` to an image. The
matrix is real, unless there is a carrier or frequencies.

`delay` and `weight` are as in a [`Leg`](@ref). Two legs add their delays and multiply their
weights. They have a trace for every pair of stations, or for each `(first, second)` in `pairs`.

# Keywords
- `samples`, `dt`: sample `k` of a trace lies at `t0 + (k - 1) * dt`.
- `t0`: a number, or an array that broadcasts to the traces' size.
- `carrier`: makes the samples complex baseband b, so that `d(T) = b(T) * cispi(2 * carrier * T)`.
- `band`: the absolute frequencies `(low, high)` that pass unchanged.
- `frequencies`: in place of samples, for spectra: `d(T) = Σ_f d[f] * cispi(2 * f * (T - t0))`.
- `support`: for each target, the range of traces that it sums.

The other keywords are those of [`Operator`](@ref).
"""
function delay_and_sum(delay, targets, traces = nothing; samples = nothing, dt = nothing, t0 = 0,
                       band = nothing, carrier = nothing, frequencies = nothing, weight = nothing,
                       support = nothing, keywords...)
    @nospecialize
    options = given_options(keywords)
    require_points("targets", targets)
    geometry = Geometry([:targets => targets])
    if delay isa Union{Leg,Tuple,AbstractArray{Leg}}
        if delay isa Leg || length(delay) != 2 || !all(leg -> leg isa Leg, delay)
            refuse("delay is a $(summary(delay)); give two legs, as in (Leg(...), Leg(...)), or " *
                   "for one leg its delay alone")
        end
        weight === nothing || refuse("weight is given beside two legs; give it to a Leg")
        legs = Leg[delay...]
        kernel = create_legs!(geometry, legs, targets, options)
        listed = traces === nothing ? nothing : station_pairs(traces, legs)
    else
        kernel = create_leg!(geometry, Leg(delay, traces, weight), (:delay, :traces, :weight),
                             targets, options)
        listed = traces
    end
    shape = listed !== nothing ? size(listed) :
            (size(legs[1].stations)..., size(legs[2].stations)...)
    support === nothing || set_support(kernel, support, size(targets), prod(shape))
    record, count = frequencies === nothing ? create_samples(samples, dt, band, carrier) :
                    create_spectrum(frequencies, (; samples, dt, band, carrier))
    set_starts(record, t0, shape)
    where = create_points(targets), listed === nothing ? C_NULL : create_points(listed), record
    return create_operator(C.plan_create_from_record, where, kernel, options, size(targets),
                           (count, shape...), geometry)
end
