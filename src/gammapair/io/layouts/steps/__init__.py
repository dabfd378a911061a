"""Tables with a row for each of Geant4's steps, whichever program wrote them."""
