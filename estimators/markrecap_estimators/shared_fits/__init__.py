"""The counts and the plain fits on which both the tests of assumptions and the methods rest."""
