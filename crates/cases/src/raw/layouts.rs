//! Each record's fields in each revision, as far as the last one that is read. `docs/reference/formats.md` lists them all.

use super::record::Layout;

/// Revisions 34 and 35 have twelve ratings. The first three stand where RATEA to RATEC did.
macro_rules! with_twelve_ratings {
    ($before:literal, $after:literal) => {
        concat!($before, " RATEA RATEB RATEC RATE4 RATE5 RATE6 RATE7 RATE8 RATE9 RATE10 RATE11 RATE12 ", $after)
    };
}

const fn layout(kind: &'static str, fields: &'static str) -> Layout {
    Layout { kind, fields }
}

pub(super) const HEADER: Layout = layout("case identification", "IC# SBASE REV XFRRAT NXFRAT");

pub(super) fn bus(revision: u8) -> Layout {
    let fields = match revision {
        ..=30 => "I# 'NAME' BASKV IDE# GL BL AREA# ZONE# VM VA OWNER#",
        _ => "I# 'NAME' BASKV IDE# AREA# ZONE# OWNER# VM VA NVHI NVLO",
    };
    layout("bus", fields)
}

pub(super) fn load(revision: u8) -> Layout {
    let fields = match revision {
        ..=33 => "I# 'ID' STATUS# AREA# ZONE# PL QL IP IQ YP YQ",
        _ => "I# 'ID' STATUS# AREA# ZONE# PL QL IP IQ YP YQ OWNER# SCALE# INTRPT# DGENP DGENQ DGENF#",
    };
    layout("load", fields)
}

pub(super) const FIXED_SHUNT: Layout = layout("fixed shunt", "I# 'ID' STATUS# GL BL");

pub(super) fn generator(revision: u8) -> Layout {
    let fields = match revision {
        ..=34 => {
            "I# 'ID' PG QG QT QB VS IREG# MBASE ZR ZX RT XT GTAP STAT# RMPCT PT PB O1 F1 O2 F2 O3 F3 O4 F4 WMOD# WPF"
        }
        _ => {
            "I# 'ID' PG QG QT QB VS IREG# NREG# MBASE ZR ZX RT XT GTAP STAT# RMPCT PT PB BASLOD# \
             O1 F1 O2 F2 O3 F3 O4 F4 WMOD# WPF"
        }
    };
    layout("generator", fields)
}

pub(super) fn branch(revision: u8) -> Layout {
    let fields = match revision {
        ..=33 => "I# J# 'CKT' R X B RATEA RATEB RATEC GI BI GJ BJ ST#",
        _ => with_twelve_ratings!("I# J# 'CKT' R X B 'NAME'", "GI BI GJ BJ ST#"),
    };
    layout("branch", fields)
}

pub(super) const SWITCH: Layout = layout("switching device", with_twelve_ratings!("I# J# 'CKT' X", "ST#"));

pub(super) const TRANSFORMER: Layout = layout(
    "transformer",
    "I# J# K# 'CKT' CW# CZ# CM# MAG1 MAG2 NMETR# 'NAME' STAT# O1 F1 O2 F2 O3 F3 O4 F4 'VECGRP' ZCOD#",
);
pub(super) const IMPEDANCES: Layout =
    layout("transformer", "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR");
pub(super) const SECOND_WINDING: Layout = layout("transformer", "WINDV NOMV");

pub(super) fn winding(revision: u8) -> Layout {
    let fields = match revision {
        ..=33 => "WINDV NOMV ANG RATEA RATEB RATEC COD# CONT# RMA RMI VMA VMI NTP# TAB#",
        34 => with_twelve_ratings!("WINDV NOMV ANG", "COD# CONT# RMA RMI VMA VMI NTP# TAB#"),
        _ => with_twelve_ratings!("WINDV NOMV ANG", "COD# CONT# NOD# RMA RMI VMA VMI NTP# TAB#"),
    };
    layout("transformer", fields)
}

pub(super) const CORRECTION: Layout = Layout::free("impedance correction");

pub(super) const TWO_TERMINAL: Layout = layout("two-terminal DC", "'NAME' MDC# RDC SETVL VSCHD VCMOD RCOMP");

pub(super) fn converter(revision: u8) -> Layout {
    let fields = match revision {
        ..=34 => "IB# N# ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP IC# IF# IT# 'ID' XCAP",
        _ => "IB# N# ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP IC# ND# IF# IT# 'ID' XCAP",
    };
    layout("two-terminal DC", fields)
}

pub(super) const VSC: Layout = layout("VSC DC line", "'NAME' MDC# RDC");
pub(super) const VSC_CONVERTER: Layout =
    layout("VSC DC line", "IBUS# TYPE# MODE# DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ VSREG#");

pub(super) const MULTI_TERMINAL: Layout =
    layout("multi-terminal DC", "'NAME' NCONV# NDCBS# NDCLN# MDC# VCONV# VCMOD VCONVN#");
pub(super) const MULTI_CONVERTER: Layout =
    layout("multi-terminal DC", "IB# N# ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP SETVL");
pub(super) const DC_BUS: Layout = layout("multi-terminal DC", "IDC# IB# AREA# ZONE# 'DCNAME' IDC2#");

pub(super) fn dc_link(revision: u8) -> Layout {
    layout("multi-terminal DC", if revision <= 30 { "IDC# JDC# 'DCCKT' RDC" } else { "IDC# JDC# 'DCCKT' MET# RDC" })
}

pub(super) const MULTI_SECTION: Layout = layout("multi-section line", "I# J# 'ID' BUS# BUS# BUS# BUS# BUS# BUS# BUS#");

// These have no effect. Their types are checked, since another section's records in their place would be lost.
pub(super) const AREA: Layout = layout("area", "I# ISW# PDES PTOL 'ARNAME'");
pub(super) const ZONE: Layout = layout("zone", "I# 'ZONAME'");
pub(super) const TRANSFER: Layout = layout("inter-area transfer", "ARFROM# ARTO# 'TRID' PTRAN");
pub(super) const OWNER: Layout = layout("owner", "I# 'OWNAME'");

pub(super) const FACTS: Layout = layout(
    "FACTS device",
    "'NAME' I# J# MODE# PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER# SET1 SET2 VSREF# FCREG#",
);

pub(super) fn switched_shunt(revision: u8) -> Layout {
    let fields = match revision {
        ..=29 => "I# MODSW# VSWHI VSWLO SWREM# 'RMIDNT' BINIT",
        30 | 31 => "I# MODSW# VSWHI VSWLO SWREM# RMPCT 'RMIDNT' BINIT",
        32..=34 => "I# MODSW# ADJM# STAT# VSWHI VSWLO SWREM# RMPCT 'RMIDNT' BINIT",
        _ => "I# 'ID' MODSW# ADJM# STAT# VSWHI VSWLO SWREM# NREG# RMPCT 'RMIDNT' BINIT",
    };
    layout("switched shunt", fields)
}

pub(super) const GNE: Layout = layout("GNE device", "'NAME' 'MODEL' NTERM# BUS#");
pub(super) const GNE_STATUS: Layout = layout("GNE device", "STATUS#");

pub(super) const MOTOR: Layout = layout(
    "induction machine",
    "I# 'ID' STAT# SCODE# DCODE# AREA# ZONE# OWNER# TCODE# BCODE# MBASE RATEKV PCODE# PSET H A B D E RA XA XM R1 X1 R2 X2 X3",
);

pub(super) const SUBSTATION: Layout = layout("substation", "IS#");
pub(super) const NODE: Layout = layout("substation node", "NI# 'NAME' I# STATUS#");
pub(super) const STATION_SWITCH: Layout = layout("substation switch", "NI# NJ# 'CKT' 'NAME' TYPE# STATUS#");
pub(super) const TERMINAL: Layout = layout("substation terminal", "I# NI#");
