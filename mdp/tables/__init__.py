"""Problems given as tables of probabilities and rewards, held and solved in sparse form."""
