"""Problems from spreadsheets: tables of likelihoods, and labelled rows to fit."""
