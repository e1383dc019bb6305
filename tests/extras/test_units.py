"""NumPy drops the unit of a quantity, so kilometres and metres would mix."""

import numpy as np
import pytest
from reference import error, matrix, noise, skew, small_operator, small_stack

import mbfio

astropy = pytest.importorskip("astropy.units")
Column = pytest.importorskip("astropy.table").Column
pint = pytest.importorskip("pint").UnitRegistry()
xarray = pytest.importorskip("xarray")

OP, G = small_operator(), noise(4, 6).real


@pytest.mark.parametrize("km, words", [(astropy.km, "km"), (pint.km, "kilometer")])
@pytest.mark.parametrize("call, name", [
    (lambda km: mbfio.grid(G[0], G[1] * km), "axis 1"),
    (lambda km: mbfio.grid([1.0, 2.0 * km]), "axis 0"),
    (lambda km: mbfio.points([(0, 1), (2, 3 * km)]), "coordinates"),
    (lambda km: OP(G * km), "f"),
    (lambda km: OP([G, G * km]), "f"),
    (lambda km: OP(xarray.DataArray(G).copy(data=G * km)), "f"),
    (lambda km: OP.adjoint(noise(5, 3) * km), "u"),
    (lambda km: OP(G, out=noise(5, 3) * km), "out"),
    (lambda km: OP @ (G.ravel() * km), "x"),
    (lambda km: OP.direct(G * km, [0]), "f"),
    (lambda km: OP.estimate_error(G, OP(G) * km), "u"),
    (lambda km: small_stack(dt=0.25 * km), "dt"),
    (lambda km: small_stack(band=(0, 1 * km)), "band"),
    (lambda km: small_operator(lambda x, xi: skew(x, xi) * km), "the result of phase.*"),
    (lambda km: small_stack(weight=lambda x, s: 1 * km), "the result of weight.*"),
])
def test_a_unit_is_refused_by_its_name(call, name, km, words):
    with pytest.raises(TypeError, match=f"{name} has the unit {words},"):
        call(km)


@pytest.mark.parametrize("values, words", [
    (Column(G[0], unit="km"), "km"), (np.ma.array(G[0] * astropy.km), "km"),
    (G[0] * astropy.deg, "deg"), (G[0] * astropy.km / astropy.m, "km / m"),
    (G[0] * pint.km / pint.m, "kilometer / meter"), (G[0] * astropy.percent, "%"),
])
def test_units_that_are_easy_to_miss(values, words):
    with pytest.raises(TypeError, match=f"has the unit {words},"):
        mbfio.grid(values)


@pytest.mark.filterwarnings("ignore:The unit of the quantity is stripped")
@pytest.mark.parametrize("values", [Column(G), G * astropy.m / astropy.m, G * pint.m / pint.m,
                                    xarray.DataArray(G, attrs={"units": "Pa"})])
def test_plain_numbers_in_their_types_are_taken(values):
    assert error(OP(values), matrix(skew) @ G.ravel()) < 1e-9
