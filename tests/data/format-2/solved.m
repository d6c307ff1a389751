function mpc = solved
% Certified. The dispatch costs 1,100.00 $/h.
% With 95% confidence, the probability that it breaks any limit is at most 3.83%: 3 of 400 held-out rows did.
% The history's 1,000 rows are worth about 292 independent rows, and the 400 that were counted about 117. The bound pays for that.
% It holds if the future is like the past. No history of 41.6 days can show a change slower than its span, or an event too rare to have happened in it.
% With the recourse, its expected cost is 1,097.64 $/h.
% ddsopf provenance: {"code":"467694beec0a27ed","format":2,"inputs":{"dispatch.parquet":"e78c386cf50b2374f69aaf5d00d4bb74a6abbcf2eff25f815b90d6e747576429"},"settings":{"iteration":0,"step":"finish"},"stage":"certify"}
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	220	1	1.1	0.9;
	2	1	100	0	0	0	1	0.999999499999625	-0.057295817710303995	220	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	99.99999999996668	0.10000007500821084	10.1	-100	1	100	1	110	0	0	0	0	0	0	0	0	0	0	0	1;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0	0.001	0	500	0	0	0	0	1	-30	30;
];

%	model	startup	shutdown	n	coefficients
mpc.gencost = [
	2	0	0	3	0.01	10	0;
];
