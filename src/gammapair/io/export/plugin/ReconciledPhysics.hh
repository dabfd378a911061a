// Gives annihilation photons in Geant4 11 the recommended cross section. After the list's
// electromagnetic physics:
//
//     physicsList->RegisterPhysics(new gammapair::ReconciledPhysics);
//
// It acts where both photons of a two-photon annihilation at rest Compton-scatter as their first
// interaction. The list keeps its own kind of Compton model. Where that cannot be done, the job
// stops at initialisation with the reason.
#ifndef GAMMAPAIR_RECONCILED_PHYSICS_HH
#define GAMMAPAIR_RECONCILED_PHYSICS_HH

#include "AnnihilationPairs.hh"
#include "ReconciledCompton.hh"

#include <CLHEP/Units/PhysicalConstants.h>
#include <G4EmParameters.hh>
#include <G4Gamma.hh>
#include <G4KleinNishinaCompton.hh>
#include <G4KleinNishinaModel.hh>
#include <G4LivermoreComptonModel.hh>
#include <G4LivermorePolarizedComptonModel.hh>
#include <G4LowEPComptonModel.hh>
#include <G4LowEPPolarizedComptonModel.hh>
#include <G4PenelopeComptonModel.hh>
#include <G4Positron.hh>
#include <G4ProcessManager.hh>
#include <G4ProductionCutsTable.hh>
#include <G4UIcommand.hh>
#include <G4VEmProcess.hh>
#include <G4VPhysicsConstructor.hh>

#include <cstring>
#include <new>
#include <typeinfo>
#include <vector>

namespace gammapair::detail {

constexpr G4double kEnergy = CLHEP::electron_mass_c2;

// GCC has two layouts of std::string. G4String hides them from the linker, so a plug-in with the
// wrong one links, and then misreads every Geant4 object. To tell which one Geant4 has, let it make
// a short string: only in the C++11 layout does that point into itself.
inline void RequireSameAbi()
{
#ifdef __GLIBCXX__
  alignas(G4String) static thread_local char room[64];
  new (room) G4String(G4UIcommand::ConvertToString(0));
  const char* text = nullptr;
  std::memcpy(&text, room, sizeof text);
  const bool theirs = text == room + 2 * sizeof text;
  if (theirs != bool(_GLIBCXX_USE_CXX11_ABI)) {
    Refuse(G4String("The plug-in and Geant4 were compiled with different C++ string ABIs.\n"
                    "Compile the plug-in with -D_GLIBCXX_USE_CXX11_ABI=") + (theirs ? "1." : "0."));
  }
#endif
}

// The Compton process, whether it stands alone or inside the general gamma process.
inline G4VEmProcess* FindCompton()
{
  const G4ProcessVector& processes = *G4Gamma::Gamma()->GetProcessManager()->GetProcessList();
  for (G4int i = 0; i < static_cast<G4int>(processes.size()); ++i) {
    auto* process = dynamic_cast<G4VEmProcess*>(processes[i]);
    if (process && process->GetProcessSubType() == fGammaGeneralProcess) {
      process = process->GetEmProcess("compt");
    }
    if (process && process->GetProcessSubType() == fComptonScattering) return process;
  }
  return nullptr;
}

inline bool HasAnnihilation()
{
  const G4ProcessVector& processes = *G4Positron::Positron()->GetProcessManager()->GetProcessList();
  for (G4int i = 0; i < static_cast<G4int>(processes.size()); ++i) {
    if (processes[i]->GetProcessSubType() == fAnnihilation) return true;
  }
  return false;
}

// The models that a list has added for a range of energies that holds 511 keV.
inline std::vector<const G4VEmModel*> RangedModels(const G4VEmProcess& compton)
{
  std::vector<const G4VEmModel*> found;
  for (G4int i = 0; const G4VEmModel* model = compton.GetModelByIndex(i); ++i) {
    if (model->LowEnergyLimit() < kEnergy && kEnergy < model->HighEnergyLimit()) {
      found.push_back(model);
    }
  }
  return found;
}

inline bool IsReconciled(const G4VEmModel* model)
{
  return dynamic_cast<const Reconciler*>(model) != nullptr;
}

inline void RefuseModel(const G4VEmModel& model, const G4String& fault)
{
  Refuse("The Compton model " + model.GetName() + " " + fault + ".\nWhere you set that model, set "
         "gammapair::ReconciledCompton<ItsClass, isPolarised> instead.");
}

template <class Base, bool Polarised>
G4VEmModel* IfModelIs(const std::type_info& type)
{
  return type == typeid(Base) ? new ReconciledCompton<Base, Polarised> : nullptr;
}

// A reconciled model of the same kind as the list's own, or null.
inline G4VEmModel* ReconciledLike(const std::type_info& type)
{
  for (auto make : {
         IfModelIs<G4KleinNishinaCompton, false>,
         IfModelIs<G4KleinNishinaModel, false>,
         IfModelIs<G4LivermoreComptonModel, false>,
         IfModelIs<G4LivermorePolarizedComptonModel, true>,
         IfModelIs<G4LowEPComptonModel, false>,
         IfModelIs<G4LowEPPolarizedComptonModel, true>,
         IfModelIs<G4PenelopeComptonModel, false>,
       }) {
    if (G4VEmModel* model = make(type)) return model;
  }
  return nullptr;
}

// Puts a reconciled model in front of the one that the list uses at 511 keV, over the same range.
inline void InstallModel(G4VEmProcess& compton)
{
  const std::vector<const G4VEmModel*> added = RangedModels(compton);
  const G4VEmModel* ranged = added.empty() ? nullptr : added.back();
  const G4VEmModel* own = ranged ? ranged : compton.EmModel(0);
  if (IsReconciled(own)) return;
  if (added.size() > 1) return RefuseModel(*own, "is one of several at 511 keV");
  G4VEmModel* model = ReconciledLike(own ? typeid(*own) : typeid(G4KleinNishinaCompton));
  if (!model) return RefuseModel(*own, "is of a class that the plug-in does not know");
  const G4EmParameters& parameters = *G4EmParameters::Instance();
  model->SetLowEnergyLimit(ranged ? ranged->LowEnergyLimit() : parameters.MinKinEnergy());
  model->SetHighEnergyLimit(ranged ? ranged->HighEnergyLimit() : parameters.MaxKinEnergy());
  compton.AddEmModel(-1, model);
}

// Checks, whenever Geant4 builds its tables, that nothing has displaced the model in any region.
class CheckedTagger final : public PairTagger {
 public:
  void BuildPhysicsTable(const G4ParticleDefinition&) override
  {
    const G4VEmProcess* compton = FindCompton();
    if (!compton) return Refuse("The Compton process was removed or wrapped after the plug-in.");
    const G4ProductionCutsTable& couples = *G4ProductionCutsTable::GetProductionCutsTable();
    for (G4int i = 0; i < static_cast<G4int>(couples.GetTableSize()); ++i) {
      const G4MaterialCutsCouple& couple = *couples.GetMaterialCutsCouple(i);
      const G4VEmModel& model = *compton->SelectModelForMaterial(kEnergy, i);
      if (couple.IsUsed() && !IsReconciled(&model)) {
        RefuseModel(model, "overrides the plug-in in " + couple.GetMaterial()->GetName());
      }
    }
  }
};

}  // namespace gammapair::detail

namespace gammapair {

class ReconciledPhysics final : public G4VPhysicsConstructor {
 public:
  ReconciledPhysics() : G4VPhysicsConstructor((detail::RequireSameAbi(), "gammapair")) {}

  void ConstructParticle() override
  {
    G4Gamma::Definition();
    G4Positron::Definition();
  }

  void ConstructProcess() override
  {
    G4VEmProcess* compton = detail::FindCompton();
    if (!compton || !detail::HasAnnihilation()) {
      return detail::Refuse("The list has no Compton scattering or no positron annihilation yet.\n"
                            "Register ReconciledPhysics after the electromagnetic physics.");
    }
    G4ProcessManager& positron = *G4Positron::Positron()->GetProcessManager();
    if (positron.GetProcess("gammapair")) return;  // registered twice
    detail::InstallModel(*compton);
    positron.AddRestProcess(new detail::CheckedTagger);
    if (G4Threading::IsMasterThread()) {
      G4cout << "gammapair: first scatters of annihilation pairs are reconciled." << G4endl;
    }
  }
};

}  // namespace gammapair

#endif
