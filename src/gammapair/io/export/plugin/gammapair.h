/* gammapair.h: Compton scatters of two entangled annihilation photons. C99 or C++, one header.
 *
 * Samples the recommended cross section of Zugec, Vivoda, Makek and Friscic, "A reconciliation of
 * the Pryce-Ward and Klein-Nishina statistics for semi-classical simulations of annihilation
 * photons correlations", for free electrons at rest. Each cos(theta) follows Klein-Nishina, and
 * with the analysing powers A and the azimuths x from each photon's own polarisation,
 *
 *     p(x1, x2) ~ 1 - A1 cos 2x1 - A2 cos 2x2 + A1 A2 cos 2(x2 - x1).
 *
 * Conventions: z is photon 1's direction. Each theta is taken from that photon's own direction.
 * Both photons' azimuths turn about the same z in the same sense, in radians. In a right-handed
 * frame about photon 2's own direction, its azimuth has the opposite sign.
 *
 * Nothing here keeps state, so every function is as thread-safe as the generator it is given.
 */
#ifndef GAMMAPAIR_H
#define GAMMAPAIR_H

#include <math.h>

#define GAMMAPAIR_ELECTRON_KEV 510.99895
#define GAMMAPAIR_PI 3.14159265358979323846

/* The caller's generator: a uniform number between 0 and 1. It may return either end. */
typedef double (*gammapair_uniform)(void *state);

typedef struct gammapair_pair {
    double cos_theta1, cos_theta2;
    double phi1, phi2; /* azimuths from the fixed x axis, in [0, 2 pi) */
    double pol1, pol2; /* the two perpendicular polarisations, likewise */
} gammapair_pair;

/* The analysing power A: a polarised photon's azimuth follows 1 - A cos 2x. */
static inline double gammapair_analysing_power(double cos_theta, double energy_kev)
{
    const double eps = 1.0 / (1.0 + energy_kev / GAMMAPAIR_ELECTRON_KEV * (1.0 - cos_theta));
    const double sin2 = 1.0 - cos_theta * cos_theta;
    return sin2 / (eps + 1.0 / eps - sin2);
}

/* A scatter's azimuth x as the other photon feels it: A cos 2x and A sin 2x. */
typedef struct gammapair_scatter {
    double c, s;
} gammapair_scatter;

static inline gammapair_scatter gammapair_scatter_at(double analysing_power, double azimuth)
{
    gammapair_scatter scatter;
    scatter.c = analysing_power * cos(2.0 * azimuth);
    scatter.s = analysing_power * sin(2.0 * azimuth);
    return scatter;
}

/* Step 1, for each photon. Add pi/2 to a uniform azimuth with this probability, and it follows
 * Klein-Nishina. The turn reverses both c and s. */
static inline double gammapair_turn_chance(gammapair_scatter own)
{
    return own.c > 0.0 ? own.c : 0.0;
}

/* Step 2, for either one of the photons. Reverse its Klein-Nishina azimuth (x to -x) with this
 * probability, and the pair follows the recommended cross section, which is
 * (1 - c1)(1 - c2) + s1 s2. Neither photon's own statistics change.
 *
 * The result is at most 1 wherever A1^2 + A2^2 <= 1, which holds at all angles if both photons have
 * more than 485.1 keV. Elsewhere the cross section can be negative and must not be used. */
static inline double gammapair_mirror_chance(gammapair_scatter own, gammapair_scatter other)
{
    const double excess = -own.s * other.s;
    return excess > 0.0 ? excess / ((1.0 - own.c) * (1.0 - other.c)) : 0.0;
}

/* Names that end in an underscore are not part of the interface. */

/* At 511 keV the density of eps = E'/E on [1/3, 1] is (1/eps + eps - sin^2), which is at most
 * 2/eps. So draw from 1/eps and keep 52% of the draws. */
static inline double gammapair_cos_theta_(gammapair_uniform uniform, void *state)
{
    for (;;) {
        const double inverse = exp(log(3.0) * uniform(state));
        const double eps = 1.0 / inverse, cos_theta = fmax(2.0 - inverse, -1.0);
        if (2.0 * uniform(state) <= 1.0 + eps * (eps - 1.0 + cos_theta * cos_theta))
            return cos_theta;
    }
}

/* One photon's Klein-Nishina azimuth from its polarisation. */
static inline double gammapair_azimuth_(double cos_theta, gammapair_scatter *scatter,
                                        gammapair_uniform uniform, void *state)
{
    const double azimuth = 2.0 * GAMMAPAIR_PI * uniform(state);
    *scatter = gammapair_scatter_at(gammapair_analysing_power(cos_theta, GAMMAPAIR_ELECTRON_KEV),
                                    azimuth);
    if (uniform(state) >= gammapair_turn_chance(*scatter))
        return azimuth;
    scatter->c = -scatter->c;
    scatter->s = -scatter->s;
    return azimuth + 0.5 * GAMMAPAIR_PI;
}

/* An angle above -4 pi, brought into [0, 2 pi). */
static inline double gammapair_wrap_(double angle)
{
    return fmod(angle + 4.0 * GAMMAPAIR_PI, 2.0 * GAMMAPAIR_PI);
}

/* Draw both first scatters of one pair of 511 keV photons. `state` is handed to `uniform`. */
static inline gammapair_pair gammapair_sample(gammapair_uniform uniform, void *state)
{
    gammapair_pair pair;
    gammapair_scatter first, second;
    double x1, x2;

    pair.cos_theta1 = gammapair_cos_theta_(uniform, state);
    pair.cos_theta2 = gammapair_cos_theta_(uniform, state);
    x1 = gammapair_azimuth_(pair.cos_theta1, &first, uniform, state);
    x2 = gammapair_azimuth_(pair.cos_theta2, &second, uniform, state);
    if (uniform(state) < gammapair_mirror_chance(second, first))
        x2 = -x2;
    pair.pol1 = gammapair_wrap_(2.0 * GAMMAPAIR_PI * uniform(state));
    pair.pol2 = gammapair_wrap_(pair.pol1 + (uniform(state) < 0.5 ? 0.5 : -0.5) * GAMMAPAIR_PI);
    pair.phi1 = gammapair_wrap_(pair.pol1 + x1);
    pair.phi2 = gammapair_wrap_(pair.pol2 + x2);
    return pair;
}

#endif /* GAMMAPAIR_H */
