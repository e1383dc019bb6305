# Images a few wires from plane waves in IQ, and measures the error against the exact echoes.

using LinearAlgebra, MBFIO, Printf

const SOUND, CARRIER, DT = 1.54, 5.0, 0.2  # mm/µs, MHz, µs
const WIRES = [(-5.0, 13.0), (0.0, 15.0), (5.0, 17.0), (-2.5, 20.0), (2.5, 23.0)]  # mm

transmit(pixel, angle) = (pixel[1] * sind(angle) + pixel[2] * cosd(angle)) / SOUND
receive(pixel, element) = sqrt((pixel[1] - element)^2 + pixel[2]^2) / SOUND
traveltime(pixel, angle, element) = transmit(pixel, angle) + receive(pixel, element)
hann(pixel, element) = cospi(min(0.5, abs(pixel[1] - element) / pixel[2]))^2

"What an element records at the time `t`, on its carrier."
echo(t::Float64, angle::Real, element::Real) = sum(WIRES) do wire
    lag = t - traveltime(wire, angle, element)
    exp(-(lag / 0.6)^2) * cispi(2CARRIER * lag)
end

function draw(image::Matrix{<:Complex})
    peak = maximum(abs, image)
    for rows in Iterators.partition(axes(image, 2), 8)
        levels = [maximum(abs, image[columns, rows]) / peak
                  for columns in Iterators.partition(axes(image, 1), 2)]
        println('|', join(" .:o#"[1+round(Int, 4level)] for level in levels), '|')
    end
end

function main()
    angles, elements = -6:3:6, 0.3 * (-31.5:31.5)
    x, z, times = range(-8, 8, 128), range(11, 25, 160), range(8; step = DT, length = 180)
    iq = [echo(t, a, e) * cispi(-2CARRIER * t) for t in times, a in angles, e in elements]

    legs = Leg(transmit, grid(angles)), Leg(receive, grid(elements); weight = hann)
    A = delay_and_sum(legs, grid(x, z); samples = length(times), t0 = times[1], dt = DT,
                      carrier = CARRIER, tol = 1e-3)
    image = A(iq)
    display(A)
    draw(image)

    exact = [sum(hann(p, e) * echo(traveltime(p, a, e), a, e) for a in angles, e in elements)
             for p in Iterators.product(x[1:2:end], z[1:2:end])]
    miss = norm(image[1:2:end, 1:2:end] - exact) / norm(exact)
    @printf("The error against a direct sum is %.1e, for a tolerance of 1e-3.\n", miss)
    miss <= 1e-3 || error("the image misses the tolerance")
end

main()
