// One of Geant4's Compton models, with the first scatters of annihilation pairs reconciled.
//
// The base model samples the whole interaction: the atom, theta, Doppler broadening, the electron
// and the new polarisation. This class then moves the outcome rigidly about the incoming direction,
// in the two steps of gammapair.h. Each move is a symmetry of the base model, so energies, momentum
// balance and the photon's later history keep the base model's statistics.
#ifndef GAMMAPAIR_RECONCILED_COMPTON_HH
#define GAMMAPAIR_RECONCILED_COMPTON_HH

#include "AnnihilationPairs.hh"
#include "gammapair.h"

#include <CLHEP/Units/SystemOfUnits.h>
#include <G4DynamicParticle.hh>
#include <G4EntanglementAuxInfo.hh>
#include <G4ParticleChangeForGamma.hh>
#include <G4PhysicsModelCatalog.hh>
#include <Randomize.hh>

#include <atomic>
#include <cmath>
#include <vector>

namespace gammapair::detail {

// Does all that is the same for every base model.
class Reconciler {
 protected:
  using Secondaries = std::vector<G4DynamicParticle*>;

  // Geant4's QuantumEntanglement mode would redraw the azimuth of a pair's second scatter.
  void DisarmEntanglementMode(const G4Track& photon) const
  {
    const auto* info =
      dynamic_cast<G4EntanglementAuxInfo*>(photon.GetAuxiliaryTrackInformation(fEntanglementSlot));
    if (info && info->GetEntanglementClipBoard()) {
      info->GetEntanglementClipBoard()->ResetTrack2Measurement();
    }
  }

  static void Reconcile(const G4DynamicParticle& photon, bool polarised,
                        std::optional<gammapair_scatter>& shared, G4ParticleChangeForGamma& change,
                        Secondaries& secondaries)
  {
    const G4ThreeVector& z = photon.GetMomentumDirection();
    const G4ThreeVector x = photon.GetPolarization().perpPart(z).unit(), y = z.cross(x);
    gammapair_scatter own = Measure(change.GetProposedMomentumDirection(), x, y, z, photon);
    if (!polarised && G4UniformRand() < gammapair_turn_chance(own)) {
      Move(change, secondaries, [&](const G4ThreeVector& v) { return z.dot(v) * z + z.cross(v); });
      own = {-own.c, -own.s};
    }
    if (!shared) {
      shared = own;
      return;
    }
    // The partner flies the other way, so about our direction its azimuth has the opposite sign.
    if (G4UniformRand() < gammapair_mirror_chance(own, {shared->c, -shared->s})) {
      Move(change, secondaries, [&](const G4ThreeVector& v) { return v - 2 * y.dot(v) * y; });
    }
  }

  // A source that shoots the photons itself makes no annihilation, so nothing is reconciled.
  static void WarnOfPrimary(const G4Track& photon)
  {
    static std::atomic<bool> warned{false};
    const bool like = std::abs(photon.GetVertexKineticEnergy() / CLHEP::keV - 511) < 0.1;
    if (like && photon.GetParentID() == 0 && !warned.load() && !warned.exchange(true)) {
      G4Exception("gammapair::ReconciledPhysics", "gammapair002", JustWarning,
                  "The source emits 511 keV photons as primaries, and these are not correlated.\n"
                  "Emit positrons instead (at rest will do), or use `gammapair reweight`.");
    }
  }

 private:
  static gammapair_scatter Measure(const G4ThreeVector& out, const G4ThreeVector& x,
                                   const G4ThreeVector& y, const G4ThreeVector& z,
                                   const G4DynamicParticle& photon)
  {
    const double along = out.dot(x), across = out.dot(y), sin2 = along * along + across * across;
    const double kev = photon.GetKineticEnergy() / CLHEP::keV;
    const double scale = sin2 > 0 ? gammapair_analysing_power(out.dot(z), kev) / sin2 : 0;
    return {scale * (along * along - across * across), scale * 2 * along * across};
  }

  template <class Isometry>
  static void Move(G4ParticleChangeForGamma& change, Secondaries& secondaries, Isometry moved)
  {
    change.ProposeMomentumDirection(moved(change.GetProposedMomentumDirection()));
    change.ProposePolarization(moved(change.GetProposedPolarization()));
    for (G4DynamicParticle* particle : secondaries) {
      if (particle) {
        particle->SetMomentumDirection(moved(particle->GetMomentumDirection()));
        particle->SetPolarization(moved(particle->GetPolarization()));
      }
    }
  }

  G4int fEntanglementSlot = G4PhysicsModelCatalog::GetModelID("model_GammaGammaEntanglement");
};

}  // namespace gammapair::detail

namespace gammapair {

// `Polarised` says whether Base draws the azimuth from the polarised Klein-Nishina distribution.
// If not, it must draw it uniformly. It acts only in a list that has ReconciledPhysics.
template <class Base, bool Polarised>
class ReconciledCompton final : public Base, public detail::Reconciler {
 public:
  void SampleSecondaries(std::vector<G4DynamicParticle*>* secondaries,
                         const G4MaterialCutsCouple* couple, const G4DynamicParticle* photon,
                         G4double cut, G4double maxEnergy) override
  {
    auto& change = *static_cast<G4ParticleChangeForGamma*>(this->pParticleChange);
    const G4Track& track = *change.GetCurrentTrack();
    auto* shared = detail::PairList::OfThisThread().Untouched(track);
    if (!shared) {
      WarnOfPrimary(track);
    } else if (shared->has_value()) {
      DisarmEntanglementMode(track);
    }
    Base::SampleSecondaries(secondaries, couple, photon, cut, maxEnergy);
    // A model may give up on an interaction, and leave the photon as it was.
    if (shared && change.GetProposedMomentumDirection() != photon->GetMomentumDirection()) {
      Reconcile(*photon, Polarised, *shared, change, *secondaries);
    }
  }
};

}  // namespace gammapair

#endif
