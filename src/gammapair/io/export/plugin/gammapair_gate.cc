// The plug-in's entry point for GATE 10. gammapair_gate.py compiles and calls it.
#include "ReconciledPhysics.hh"

// Call it once the run manager is initialised, and before the run.
extern "C" void gammapair_reconcile()
{
  // Never deleted, like the constructors of a physics list.
  (new gammapair::ReconciledPhysics)->ConstructProcess();
}
