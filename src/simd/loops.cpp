// Compiled once per instruction set: MBFIO_TABLE names the table, MBFIO_TABLE_NAME is its name
// for MBFIO_ISA, and MBFIO_VECTOR_BYTES is its width.

#include "simd/loops.h"

#include "simd/contract.h"
#include "simd/fused.h"
#include "simd/lanewise.h"
#include "simd/matrices.h"
#include "simd/modulate.h"
#include "simd/phasors.h"
#include "simd/places.h"
#include "simd/planes.h"

namespace mbfio::simd {
namespace {

template <class T>
constexpr Loops<T> kLoops{
    .lanes = kLanes<T>,
    .phasors = phasors<T>,
    .factored_phasors = factored_phasors<T>,
    .contract = contract<T>,
    .merge = merge<T>,
    .split = split<T>,
    .merge_weighted = merge_weighted<T>,
    .split_weighted = split_weighted<T>,
    .contract_merge = contract_merge<T>,
    .split_spread = split_spread<T>,
    .modulate = modulate<T>,
    .sum_lanes = sum_lanes<T>,
    .fill_lanes = fill_lanes<T>,
    .gather = gather<T>,
    .scatter = scatter<T>,
    .rotate = rotate<T>,
    .multiply = multiply<T>,
    .complex_dot = complex_dot<T>,
    .conjugate_axpy = conjugate_axpy<T>,
    .weigh = weigh<T>,
    .fill = fill<T>,
    .dot = dot<T>,
    .scale = scale<T>,
    .axpy = axpy<T>,
    .combine = combine<T>,
    .substitute = substitute<T>,
    .transpose = transpose<T>,
    .max_abs = max_abs<T>,
};

}  // namespace

extern const StackTable MBFIO_STACK_TABLE;
extern const SubbandTable MBFIO_SUBBAND_TABLE;
extern const InstructionSet MBFIO_TABLE;
constinit const InstructionSet MBFIO_TABLE{MBFIO_TABLE_NAME, kLoops<float>, kLoops<double>,
                                           &MBFIO_STACK_TABLE, &MBFIO_SUBBAND_TABLE};

}  // namespace mbfio::simd
