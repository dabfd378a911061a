// Ties together the two photons of each two-photon annihilation at rest.
//
// What a pair shares rides on its two tracks and dies with them. So threads, the order of tracking
// and other pairs in the event cannot disturb it.
#ifndef GAMMAPAIR_ANNIHILATION_PAIRS_HH
#define GAMMAPAIR_ANNIHILATION_PAIRS_HH

#include "gammapair.h"

#include <G4EmProcessSubType.hh>
#include <G4EmSecondaryParticleType.hh>
#include <G4ParticleChangeForGamma.hh>
#include <G4Step.hh>
#include <G4Track.hh>
#include <G4VAuxiliaryTrackInformation.hh>
#include <G4VRestProcess.hh>

#include <memory>
#include <optional>
#include <utility>

namespace gammapair::detail {

inline void Refuse(const G4String& why)
{
  G4Exception("gammapair::ReconciledPhysics", "gammapair001", FatalException, why.c_str());
}

// The first Compton scatter of whichever photon of a pair had one first, in its own frame.
using SharedScatter = std::shared_ptr<std::optional<gammapair_scatter>>;

class PairMember : public G4VAuxiliaryTrackInformation {
 public:
  static void Attach(const G4Track& photon, SharedScatter shared)
  {
    if (photon.GetPolarization().mag2() < 0.5) {
      Refuse("This list's annihilation at rest leaves its photons unpolarised. Use Geant4's own.");
    }
    photon.SetAuxiliaryTrackInformation(kSlot, new PairMember(photon, std::move(shared)));
  }

  // What a photon shares with its partner, or null if it has none or has interacted before.
  // Every interaction that a photon survives, Rayleigh scattering included, turns it.
  static std::optional<gammapair_scatter>* Untouched(const G4Track& photon)
  {
    const auto* member = dynamic_cast<PairMember*>(photon.GetAuxiliaryTrackInformation(kSlot));
    const bool fresh = member && (photon.GetMomentumDirection() - member->fBirth).mag2() < 1e-24;
    return fresh ? member->fShared.get() : nullptr;
  }

 private:
  PairMember(const G4Track& photon, SharedScatter shared)
    : fBirth(photon.GetMomentumDirection()), fShared(std::move(shared))
  {}

  // A slot must be an entry of Geant4's model catalogue. Geant4 keeps nothing in this one.
  static constexpr G4int kSlot = _Annihilation;
  G4ThreeVector fBirth;
  SharedScatter fShared;
};

// Runs after a stopped positron has annihilated. It defines no step and draws no random number.
class PairTagger : public G4VRestProcess {
 public:
  PairTagger() : G4VRestProcess("gammapair", fUserDefined) { pParticleChange = &fNoChange; }

  G4double AtRestGetPhysicalInteractionLength(const G4Track& track, G4ForceCondition* force) final
  {
    return GetMeanLifeTime(track, force);
  }

  G4VParticleChange* AtRestDoIt(const G4Track& positron, const G4Step& step) final
  {
    const G4Track* photons[2] = {};
    int count = 0;
    for (const G4Track* track : *step.GetSecondaryInCurrentStep()) {
      if (track->GetCreatorProcess()->GetProcessSubType() == fAnnihilation) {
        photons[count++ % 2] = track;
      }
    }
    if (count == 2) {
      auto shared = std::make_shared<std::optional<gammapair_scatter>>();
      PairMember::Attach(*photons[0], shared);
      PairMember::Attach(*photons[1], std::move(shared));
    }
    fNoChange.InitializeForPostStep(positron);
    return &fNoChange;
  }

 protected:
  G4double GetMeanLifeTime(const G4Track&, G4ForceCondition* force) final
  {
    *force = Forced;
    return DBL_MAX;
  }

 private:
  G4ParticleChangeForGamma fNoChange;
};

}  // namespace gammapair::detail

#endif
