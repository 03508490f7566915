-- The kind of a corporate action, and the price as traded where the close is an adjusted one.
ALTER TABLE prices ADD split DOUBLE;
ALTER TABLE prices ADD dividend DOUBLE;
ALTER TABLE prices ADD traded DOUBLE;
ALTER TABLE pending_prices ADD split DOUBLE;
ALTER TABLE pending_prices ADD dividend DOUBLE;
ALTER TABLE pending_prices ADD traded DOUBLE;
