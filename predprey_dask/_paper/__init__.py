"""The study of Gretchko, Marley and Tyson (2018), computed afresh."""
