"""The P1 port of utility meters in Belgium, the Netherlands, Sweden and Finland."""
