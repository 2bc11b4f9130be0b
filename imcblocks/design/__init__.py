"""IMC design as pure mathematics: factorisation, filters, q and c."""
