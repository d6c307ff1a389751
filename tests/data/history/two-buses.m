function mpc = two_buses
% A made-up grid whose true risk is known. At these set points it breaks a limit when the load rises by more than
% 10 MW or by more than 10 MVAr: the line has no resistance, and takes 0.1 MVAr.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3   0 0 0 0 1 1 0 220 1 1.1 0.9;
  2 1 100 0 0 0 1 1 0 220 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 100 0 10.1 -100 1 100 1 110 0;
];

% from to r x b rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
  1 2 0 0.001 0 500 0 0 0 0 1 -30 30;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
  2 0 0 3 0.01 10 0;
];
