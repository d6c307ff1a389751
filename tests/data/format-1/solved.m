function mpc = solved
% Certified. The dispatch costs 8,730.81 $/h, 1.381% above the plain AC-OPF (8,611.90 $/h).
% With 95% confidence, the probability that it breaks any limit is at most 1.98%: 0 of 150 fresh samples did.
% (The paper's Theorem 1 gives 38.8% from the stopping test alone.)
% With the recourse, its expected cost is 8,732.00 $/h. It keeps 10.4 MW of reserve up and 10.4 MW down.
% Samples were pushed to a Mahalanobis radius of 4.25.
% ddsopf provenance: {"code":"0ea22b19fb08c71b","format":1,"inputs":{"dispatch.parquet":"71891b41990f38db84e1653852ccef132ada644e8d017da5ad77f48b6eec6f91"},"settings":{"iteration":1,"step":"finish"},"stage":"certify"}
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1.0496034194952342	0	220	1	1.05	0.95;
	2	1	45	12	0	0	1	1.0413401872176131	-4.158429389462994	220	1	1.05	0.95;
	3	1	20	6	0	0	1	1.0474085166479745	-2.9895606542582116	220	1	1.05	0.95;
	4	2	35	10	0	0	1	1.0499999777843203	-5.08992172727011	220	1	1.05	0.95;
	5	1	110	30	0	20	2	1.0296126832761772	-9.342610647205321	220	1	1.05	0.95;
	6	2	40	10	0	0	2	1.0275358271563586	-8.875844470314002	220	1	1.05	0.95;
	7	1	85	25	0	10	2	1.0327248285017965	-9.468319030444588	220	1	1.05	0.95;
	8	2	30	8	0	0	2	1.039157406305967	-9.962401338383781	220	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	257.4457469592051	-8.958852312166437	90	-60	1.0496034194952342	100	1	320	20	0	0	0	0	0	0	0	0	0	0	0.4724409448818897;
	4	31.918813378789125	44.20146553109154	45	-30	1.0499999777843203	100	1	120	15	0	0	0	0	0	0	0	0	0	0	0.1653543307086614;
	6	79.00093472111718	-12.923022777148221	60	-40	1.0275358271563586	100	1	160	20	0	0	0	0	0	0	0	0	0	0	0.2204724409448819;
	8	1.4481775035639677	32.40995723467606	35	-25	1.039157406305967	100	1	90	0	0	0	0	0	0	0	0	0	0	0	0.14173228346456693;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.006	0.045	0.04	180	0	0	0	0	1	-30	30;
	1	3	0.01	0.07	0.05	120	0	0	0	0	1	-30	30;
	2	4	0.008	0.06	0.04	120	0	0	0	0	1	-30	30;
	3	4	0.009	0.065	0.04	140	0	0	0	0	1	-30	30;
	2	5	0.012	0.095	0.08	105	0	0	0	0	1	-30	30;
	4	7	0.013	0.1	0.08	105	0	0	0	0	1	-30	30;
	5	6	0.005	0.04	0.03	120	0	0	0	0	1	-30	30;
	6	7	0.007	0.055	0.03	100	0	0	0	0	1	-30	30;
	7	8	0.006	0.05	0.03	100	0	0	0	0	1	-30	30;
	5	8	0.011	0.085	0.05	80	0	0	0	0	1	-30	30;
];

%	model	startup	shutdown	n	coefficients
mpc.gencost = [
	2	0	0	3	0.01	14	100;
	2	0	0	3	0.03	24	80;
	2	0	0	3	0.04	38	120;
	2	0	0	3	0.09	52	40;
];

mpc.bus_name = {
	'Dam';
	'Millbrook';
	'Ridge';
	'Quarry';
	'Harbour';
	'Foundry';
	'Oldtown';
	'Airfield';
};
