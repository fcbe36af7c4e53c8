"""Made-up records in the shape in which each provider exports them."""

KNMI_LEGEND = """\
BRON: KONINKLIJK NEDERLANDS METEOROLOGISCH INSTITUUT (KNMI)
Opmerking: "reeksen" mogelijk inhomogeen; zie de toelichting, "hieronder

YYYYMMDD  = datum (YYYY=jaar,MM=maand,DD=dag) / date (YYYY=year,MM=month,DD=day)
HH        = tijd (HH=uur, UT) / time (HH hour, UT)
DD        = Windrichting (360=noord, 90=oost, 180=zuid, 0=windstil 990=veranderlijk)
RH        = Neerslag (in 0.1 mm) (-1 voor <0.05 mm);

"""
KNMI_HOURLY = f"""{KNMI_LEGEND}\
# STN,YYYYMMDD,   HH,   DD,   FH,    T, T10N,   RH,    P,    M

  901,20300131,   23,  290,   99,  -12,     ,   -1, 9999,    0
  901,20300131,   24,  990,   10,    0,  -31,   13,10107,    1
  901,20300201,    1,    0,     ,  142,     ,    0,10109,    0
"""
KNMI_DAILY = """\
# STN         LON(east)   LAT(north)  ALT(m)      NAME
# 901         5.000       52.000      1.90        Noord
# 902         6.000       53.000      0.50        Zuid
# FG        : Etmaalgemiddelde windsnelheid (in 0.1 m/s)
# STN,YYYYMMDD,   FG,   SQ,   TX
  901,20300101,   41,   -1,   85
  901,20300102,   52,   23,  -10
  902,20300102,   63,    0,   99
"""
DWD_HOURLY = """\
STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor
        999;2030010122;   10;   3.5; 250;eor
        999;2030010123; -999;-999; 990;eor
        999;2030010200;    3;  12.0;-999;eor
"""
DWD_DAILY = """\
STATIONS_ID;MESS_DATUM;QN_3;  FX;QN_4; RSK;RSKF;  PM; TMK;eor
        999;20300101;-999;-999;    5;   0.1;   6;  999.00;   -7.3;eor
        999;20300102;-999;-999;    5;   4.0;-999; 1013.80;    9.9;eor
"""
ISD = """\
"STATION","DATE","SOURCE","LATITUDE","LONGITUDE","ELEVATION","NAME","REPORT_TYPE",\
"CALL_SIGN","WND","VIS","TMP","SLP","AA1","MW1","OC1"
""" + "".join(
    f'"01234099999","2030-01-{time}:00","4","60.5","5.25","9.0","CAPE, NO",{rest}\n'
    for time, rest in [
        ("01T22:00", '"FM-12","99999","120,1,N,0040,1","999999,9,9,9","-0013,1",'
         '"09999,1","06,0025,9,1","01,1",'),
        ("01T22:00", '"FM-15","99999","120,1,N,0041,1","009999,1,9,9","-0010,1",'
         '"99999,9",,,"0150,1"'),
        ("01T22:17", '"FM-16","99999","999,9,V,0310,3","000400,5,N,5","+0080,A",'
         '"99999,9",,"45,1",'),
        ("01T23:00", '"SOD  ","99999","999,9,9,9999,9","999999,9,9,9","+9999,9",'
         '"99999,9","24,0100,9,1",,'),
        ("01T23:00", '"FM-15","99999","999,9,C,9999,9","010000,1,9,9","+0450,2",'
         '"10132,1",,,'),
        ("01T23:59", '"SOM  ","99999","999,9,9,9999,9","999999,9,9,9","+9999,9",'
         '"99999,9",,,'),
    ]
)  # fmt: skip
ISD_LITE = """\
2030 01 01 00   -13   -40  9999   120    41     8    -1 -9999
2030 01 01 01    80 -9999 10132     0     0 -9999    25 -9999
"""
ASOS = """\
#DEBUG: Format Typ    -> comma
#DEBUG: Time Zone     -> Etc/UTC
station,valid,lon,lat,tmpf,sknt,gust,p01i,skyc1,metar
XAA,2030-01-01 00:53,-93.5,42.0,32.00,7.00,M,0.00,CLR,KXAA 010053Z 18007KT
XAA,2030-01-01 01:53,-93.5,42.0,M,15.00,22.00,T,M,KXAA 010153Z 18015G22KT
XBB,2030-01-01 00:53,-90.0,41.5,28.40,0.00,M,0.12,OVC,KXBB 010053Z 00000KT
"""
TOA5 = """\
"TOA5","mast","CR1000","1031","CR1000.Std.32","CPU:mast.CR1","4062","Hourly"
"TIMESTAMP","RECORD","WS_Avg","AirT(1)","AirT(2)","Rad","WS_TMx"
"TS","RN","meters/second","Deg C","C","W/m^2",""
"","","Avg","Smp","Smp","Avg","TMx"
"2030-01-01 23:00:00",7998,4.5,-1.25,3,"INF","2030-01-01 22:10:05"
"2030-01-01 24:00:00",7999,"NAN",-7999,4,0,"2030-01-01 23:59:00"
"2030-01-02 01:00:00",8000,6,2.5,"NAN",1.5,"2030-01-02 00:30:00"
"""
POWER_HEADER = """\
-BEGIN HEADER-
NASA/POWER Source Native Resolution Data
Dates (month/day/year): 12/30/2032 through 01/01/2033 in LST
Location: Latitude  54.5   Longitude 18.5
The value for missing source data, where it cannot be computed: -999
Parameter(s):
T2M             MERRA-2 Temperature at 2 Meters (C)
PRECTOTCORR     MERRA-2 Precipitation Corrected (mm/day)
-END HEADER-
"""
POWER_DAILY = f"""{POWER_HEADER}\
YEAR,DOY,T2M,PRECTOTCORR
2032,365,1.5,0.0
2032,366,-999.0,2.25
2033,1,-3.0,-999
"""
POWER_HOURLY = f"""{POWER_HEADER}\
YEAR,MO,DY,HR,T2M,PRECTOTCORR
2032,12,31,23,1.5,0.0
2033,1,1,0,-999.0,2.25
"""
