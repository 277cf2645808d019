# Validates the models that suit the data on the training side, and blends them
name: auto
_target_: eegdl.search.auto.Auto
seconds: 600 # the time for one decoder; candidates that do not fit are skipped
frequencies: null # SSVEP flickers in Hz, if they are known
without: null # families to leave out: rhythms, spectra, ssvep, evoked, fnirs, networks
networks: null # [eegnet] where there are enough trials; a list of eegnet and atcnet always runs
