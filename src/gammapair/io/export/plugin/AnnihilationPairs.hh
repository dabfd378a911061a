// Ties together the two photons of each two-photon annihilation at rest.
//
// Each thread lists its pairs by the positron's track ID, with the photons' first directions. A
// photon belongs to an entry only while it still has such a direction. So the order of tracking,
// other pairs and the entries of past events cannot disturb it. (Auxiliary track information would
// do the same, but its allocations add a tenth to the cost of a sparse geometry.)
#ifndef GAMMAPAIR_ANNIHILATION_PAIRS_HH
#define GAMMAPAIR_ANNIHILATION_PAIRS_HH

#include "gammapair.h"

#include <G4EmProcessSubType.hh>
#include <G4Event.hh>
#include <G4EventManager.hh>
#include <G4ParticleChangeForGamma.hh>
#include <G4Step.hh>
#include <G4Track.hh>
#include <G4VRestProcess.hh>

#include <optional>
#include <unordered_map>
#include <utility>

namespace gammapair::detail {

inline void Refuse(const G4String& why)
{
  G4Exception("gammapair::ReconciledPhysics", "gammapair001", FatalException, why.c_str());
}

class PairList {
 public:
  static PairList& OfThisThread()
  {
    static thread_local PairList list;
    return list;
  }

  void Enter(const G4Track& one, const G4Track& other)
  {
    if (one.GetPolarization().mag2() < 0.5 || other.GetPolarization().mag2() < 0.5) {
      Refuse("This list's annihilation at rest leaves its photons unpolarised. Use Geant4's own.");
    }
    const G4int event = G4EventManager::GetEventManager()->GetConstCurrentEvent()->GetEventID();
    if (std::exchange(fEvent, event) != event && fPairs.size() > kMostStale) fPairs.clear();
    fPairs[one.GetParentID()] = {{one.GetMomentumDirection(), other.GetMomentumDirection()}, {}};
  }

  // What a photon shares with its partner, or null if it has none or has interacted before.
  // Every interaction that a photon survives, Rayleigh scattering included, turns it.
  std::optional<gammapair_scatter>* Untouched(const G4Track& photon)
  {
    const auto entry = fPairs.find(photon.GetParentID());
    if (entry == fPairs.end()) return nullptr;
    for (const G4ThreeVector& birth : entry->second.directions) {
      if ((photon.GetMomentumDirection() - birth).mag2() < 1e-24) return &entry->second.first;
    }
    return nullptr;
  }

 private:
  struct Pair {
    G4ThreeVector directions[2];
    std::optional<gammapair_scatter> first;  // of the photon that scattered first, in its own frame
  };

  static constexpr std::size_t kMostStale = 10000;
  std::unordered_map<G4int, Pair> fPairs;
  G4int fEvent = -1;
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
    if (count == 2) PairList::OfThisThread().Enter(*photons[0], *photons[1]);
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
