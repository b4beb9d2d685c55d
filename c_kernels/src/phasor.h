/* Complex arithmetic in fixed point. */
#ifndef SONDE_PHASOR_H
#define SONDE_PHASOR_H

#include "arith.h"

SONDE_INLINE sonde_phasor plus(sonde_phasor a, sonde_phasor b)
{
    return (sonde_phasor){add(a.re, b.re), add(a.im, b.im)};
}

SONDE_INLINE sonde_phasor minus(sonde_phasor a, sonde_phasor b)
{
    return (sonde_phasor){sub(a.re, b.re), sub(a.im, b.im)};
}

/* a - j b */
SONDE_INLINE sonde_phasor lagging(sonde_phasor a, sonde_phasor b)
{
    return (sonde_phasor){add(a.re, b.im), sub(a.im, b.re)};
}

/* a + j b */
SONDE_INLINE sonde_phasor leading(sonde_phasor a, sonde_phasor b)
{
    return (sonde_phasor){sub(a.re, b.im), add(a.im, b.re)};
}

/* a / 2^bits, rounded */
SONDE_INLINE sonde_phasor shrink(sonde_phasor a, int32_t bits)
{
    return (sonde_phasor){add(a.re, 1 << (bits - 1)) >> bits, add(a.im, 1 << (bits - 1)) >> bits};
}

/* a + b factor / 2^32 */
SONDE_INLINE sonde_phasor add_scaled(sonde_phasor a, sonde_phasor b, int32_t factor)
{
    return (sonde_phasor){mac_high(a.re, b.re, factor), mac_high(a.im, b.im, factor)};
}

/* sum + x w / 2^32 */
SONDE_INLINE sonde_phasor add_turned(sonde_phasor sum, sonde_phasor x, sonde_phasor w)
{
    return (sonde_phasor){msub_high(mac_high(sum.re, x.re, w.re), x.im, w.im),
                          mac_high(mac_high(sum.im, x.re, w.im), x.im, w.re)};
}

/* x w / 2^32 */
SONDE_INLINE sonde_phasor turn(sonde_phasor x, sonde_phasor w)
{
    return (sonde_phasor){msub_high(mul_high(x.re, w.re), x.im, w.im),
                          mac_high(mul_high(x.re, w.im), x.im, w.re)};
}

#endif
