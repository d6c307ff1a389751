function mpc = four
% Loads are in kW and impedances in ohms, until the code converts them.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3 0 0 0 0 1 1 0 138 1 1.05 0.95;
  2 2 20000 5000 0 0 1 1 0 138 1 1.05 0.95;
  3 1 100000 30000 0 0 1 1 0 138 1 1.05 0.95;
  4 1 60000 20000 0 5 1 1 0 138 1 1.05 0.95;
];
mpc.gen = [
  1 100 0 80 -80 1 100 1 250 0;
  2 80 0 60 -60 1 100 1 150 10;
];
mpc.branch = [
  1 2 1.9044 15.2352 0.02 120 0 0 0 0 1 -30 30;
  1 3 1.9044 11.4264 0.02 110 0 0 0 0 1 -30 30;
  2 4 3.8088 19.044 0.02 120 0 0 0 0 1 -30 30;
  3 4 1.9044 13.3308 0 120 0 0 1.02 0 1 -30 30;
];
mpc.gencost = [
  2 0 0 3 0.01 10 50;
  2 0 0 3 0.02 30 0;
];
define_constants;
ohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) / ohms;
mpc.bus(:, PD:QD) = mpc.bus(:, PD:QD) * 1e-3;
if 0
  mpc = anything(mpc);
end
