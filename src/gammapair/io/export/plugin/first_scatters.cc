// Positrons annihilate at rest in water. For each pair whose photons both Compton-scatter as their
// first interaction, this writes one row of a first-scatter table for `gammapair audit`.
#include "ReconciledPhysics.hh"

#include <G4EmStandardPhysics.hh>
#include <G4Event.hh>
#include <G4LivermorePolarizedComptonModel.hh>
#include <G4LogicalVolume.hh>
#include <G4NistManager.hh>
#include <G4Orb.hh>
#include <G4PVPlacement.hh>
#include <G4ParticleGun.hh>
#include <G4ProcessTable.hh>
#include <G4RunManagerFactory.hh>
#include <G4UserEventAction.hh>
#include <G4UserSteppingAction.hh>
#include <G4VModularPhysicsList.hh>
#include <G4VUserActionInitialization.hh>
#include <G4VUserDetectorConstruction.hh>
#include <G4VUserPrimaryGeneratorAction.hh>

#include <cstdlib>
#include <fstream>
#include <iostream>
#include <map>
#include <memory>
#include <mutex>
#include <sstream>
#include <string>
#include <vector>

namespace {

const char* const kUsage = R"(Usage: first_scatters OUTPUT.csv [OPTION]...
  --events N       events to run (10000)
  --pairs N        positrons in each event (10)
  --threads N      worker threads, if Geant4 has them (1: sequential)
  --seed N         the seed (1)
  --standard       keep the standard list's Compton model, in place of Livermore polarised
  --entanglement   switch on Geant4's own QuantumEntanglement
  --no-plugin      leave the plug-in out
)";

[[noreturn]] void Quit(const std::string& why)
{
  std::cerr << why << "\n" << kUsage;
  std::exit(2);
}

struct Options {
  std::map<std::string, int> numbers{{"--events", 10000}, {"--pairs", 10}, {"--threads", 1},
                                     {"--seed", 1}};
  std::map<std::string, bool> switches{{"--standard", false}, {"--entanglement", false},
                                       {"--no-plugin", false}};

  Options(int argc, char** argv)
  {
    if (argc < 2 || argv[1][0] == '-') Quit("Name the output file first.");
    if (std::ifstream(argv[1])) Quit(std::string(argv[1]) + " exists. Choose another name.");
    for (int i = 2; i < argc; ++i) {
      const std::string name = argv[i];
      if (switches.count(name)) {
        switches[name] = true;
        continue;
      }
      if (!numbers.count(name)) Quit("Unknown option " + name + ".");
      char* end = nullptr;
      const double value = ++i < argc ? std::strtod(argv[i], &end) : 0;
      if (!(value >= 1 && value <= 2e9) || *end) Quit(name + " needs a number from 1 to 2e9.");
      numbers[name] = static_cast<int>(value);
    }
  }
};

// A photon's direction and polarisation before its first scatter, and its direction after it.
struct Scatter {
  G4ThreeVector vectors[3];
};

// The output file, which all threads share.
class Table {
 public:
  explicit Table(const char* path) : fFile(path)
  {
    if (!fFile) Quit(std::string("Cannot write ") + path + ".");
    fFile << "event";
    for (char photon : {'1', '2'})
      for (const char* name : {"dir", "pol", "scattered"})
        for (char axis : {'x', 'y', 'z'}) fFile << ',' << name << photon << '_' << axis;
    fFile << '\n';
  }

  void Write(int event, const std::vector<Scatter>& pair)
  {
    std::ostringstream row;
    row.precision(9);
    row << event;
    for (const Scatter& scatter : pair)
      for (const G4ThreeVector& v : scatter.vectors)
        row << ',' << v.x() << ',' << v.y() << ',' << v.z();
    const std::lock_guard<std::mutex> lock(fMutex);
    fFile << row.str() << '\n';
  }

  bool Close() { return fFile.close(), !fFile.fail(); }

 private:
  std::ofstream fFile;
  std::mutex fMutex;
};

// Gathers an event's first scatters by parent positron. Photon 1 is the one tracked first.
class Pairs : public G4UserEventAction {
 public:
  explicit Pairs(Table& table) : fTable(table) {}

  void Add(int positron, const Scatter& scatter) { fScatters[positron].push_back(scatter); }

  void EndOfEventAction(const G4Event* event) override
  {
    for (const auto& [positron, scatters] : fScatters)
      if (scatters.size() == 2) fTable.Write(event->GetEventID(), scatters);
    fScatters.clear();
  }

 private:
  Table& fTable;
  std::map<int, std::vector<Scatter>> fScatters;
};

// Ends each photon at its first interaction, so every photon seen here comes from an annihilation.
class FirstInteraction : public G4UserSteppingAction {
 public:
  explicit FirstInteraction(Pairs& pairs) : fPairs(pairs) {}

  void UserSteppingAction(const G4Step* step) override
  {
    G4Track& track = *step->GetTrack();
    const G4StepPoint &before = *step->GetPreStepPoint(), &after = *step->GetPostStepPoint();
    if (track.GetDefinition() != G4Gamma::Gamma() || after.GetStepStatus() != fPostStepDoItProc)
      return;
    if (after.GetProcessDefinedStep()->GetProcessSubType() == fComptonScattering) {
      fPairs.Add(track.GetParentID(), {{before.GetMomentumDirection(), before.GetPolarization(),
                                        after.GetMomentumDirection()}});
    }
    track.SetTrackStatus(fKillTrackAndSecondaries);
  }

 private:
  Pairs& fPairs;
};

class Positrons : public G4VUserPrimaryGeneratorAction {
 public:
  explicit Positrons(int count) : fGun(G4Positron::Definition(), count)
  {
    fGun.SetParticleEnergy(0);
  }

  void GeneratePrimaries(G4Event* event) override { fGun.GeneratePrimaryVertex(event); }

 private:
  G4ParticleGun fGun;
};

class Actions : public G4VUserActionInitialization {
 public:
  Actions(Table& table, int pairs) : fTable(table), fPairs(pairs) {}

  void Build() const override
  {
    auto* pairs = new Pairs(fTable);
    SetUserAction(new Positrons(fPairs));
    SetUserAction(pairs);
    SetUserAction(new FirstInteraction(*pairs));
  }

 private:
  Table& fTable;
  int fPairs;
};

class Water : public G4VUserDetectorConstruction {
 public:
  G4VPhysicalVolume* Construct() override
  {
    G4Material* water = G4NistManager::Instance()->FindOrBuildMaterial("G4_WATER");
    auto* ball = new G4LogicalVolume(new G4Orb("water", 1 * CLHEP::m), water, "water");
    return new G4PVPlacement(nullptr, {}, ball, "water", nullptr, false, 0);
  }
};

// The standard list, with the one Compton model in which Geant4's own entanglement mode works.
class PolarisedPhysics : public G4EmStandardPhysics {
 public:
  PolarisedPhysics() : G4EmStandardPhysics(0)
  {
    G4EmParameters::Instance()->SetGeneralProcessActive(false);
  }

  void ConstructProcess() override
  {
    G4EmStandardPhysics::ConstructProcess();
    G4VProcess* compton = G4ProcessTable::GetProcessTable()->FindProcess("compt", "gamma");
    static_cast<G4VEmProcess*>(compton)->SetEmModel(new G4LivermorePolarizedComptonModel);
  }
};

G4VModularPhysicsList* Physics(const Options& options)
{
  auto* list = new G4VModularPhysicsList;
  if (options.switches.at("--standard")) {
    list->RegisterPhysics(new G4EmStandardPhysics(0));
  } else {
    list->RegisterPhysics(new PolarisedPhysics);
  }
  G4EmParameters::Instance()->SetQuantumEntanglement(options.switches.at("--entanglement"));
  if (!options.switches.at("--no-plugin")) {
    list->RegisterPhysics(new gammapair::ReconciledPhysics);  // all that your application needs
  }
  return list;
}

}  // namespace

int main(int argc, char** argv)
{
  const Options options(argc, argv);
  const int threads = options.numbers.at("--threads");
  Table table(argv[1]);
  {
    const std::unique_ptr<G4RunManager> manager(G4RunManagerFactory::CreateRunManager(
      threads > 1 ? G4RunManagerType::Default : G4RunManagerType::SerialOnly));
    manager->SetNumberOfThreads(threads);
    G4Random::setTheSeed(options.numbers.at("--seed"));
    manager->SetUserInitialization(new Water);
    manager->SetUserInitialization(Physics(options));
    manager->SetUserInitialization(new Actions(table, options.numbers.at("--pairs")));
    manager->Initialize();
    manager->BeamOn(options.numbers.at("--events"));
  }
  if (!table.Close()) Quit(std::string("Writing ") + argv[1] + " failed. Is the disk full?");
}
