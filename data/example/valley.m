function mpc = valley
% A synthetic grid, made up for ddsopf's example. The north has the cheap plant and the wind, the south the towns.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3   0  0 0  0 1 1 0 220 1 1.05 0.95;
  2 1  45 12 0  0 1 1 0 220 1 1.05 0.95;
  3 1  20  6 0  0 1 1 0 220 1 1.05 0.95;
  4 2  35 10 0  0 1 1 0 220 1 1.05 0.95;
  5 1 110 30 0 20 2 1 0 220 1 1.05 0.95;
  6 2  40 10 0  0 2 1 0 220 1 1.05 0.95;
  7 1  85 25 0 10 2 1 0 220 1 1.05 0.95;
  8 2  30  8 0  0 2 1 0 220 1 1.05 0.95;
];
mpc.bus_name = {'Dam'; 'Millbrook'; 'Ridge'; 'Quarry'; 'Harbour'; 'Foundry'; 'Oldtown'; 'Airfield'};

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 200 0 90 -60 1 100 1 320 20;
  4  50 0 45 -30 1 100 1 120 15;
  6  60 0 60 -40 1 100 1 160 20;
  8  20 0 35 -25 1 100 1  90  0;
];

% from to r x b rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
  1 2 0.006 0.045 0.04 180 0 0 0 0 1 -30 30;
  1 3 0.010 0.070 0.05 120 0 0 0 0 1 -30 30;
  2 4 0.008 0.060 0.04 120 0 0 0 0 1 -30 30;
  3 4 0.009 0.065 0.04 140 0 0 0 0 1 -30 30;
  2 5 0.012 0.095 0.08 105 0 0 0 0 1 -30 30;
  4 7 0.013 0.100 0.08 105 0 0 0 0 1 -30 30;
  5 6 0.005 0.040 0.03 120 0 0 0 0 1 -30 30;
  6 7 0.007 0.055 0.03 100 0 0 0 0 1 -30 30;
  7 8 0.006 0.050 0.03 100 0 0 0 0 1 -30 30;
  5 8 0.011 0.085 0.05  80 0 0 0 0 1 -30 30;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
  2 0 0 3 0.010 14 100;
  2 0 0 3 0.030 24  80;
  2 0 0 3 0.040 38 120;
  2 0 0 3 0.090 52  40;
];
