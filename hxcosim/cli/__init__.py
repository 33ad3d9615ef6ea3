"""The command line: thin shells over hxcosim.api. Import nothing numerical at the top of a module here."""
