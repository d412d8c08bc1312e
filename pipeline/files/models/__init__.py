"""The variables in the files of MATLAB and Octave, and the plant among them."""
