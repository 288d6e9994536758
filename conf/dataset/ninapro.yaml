_target_: emgtl.datasets.ninapro.Ninapro
name: ninapro_db${.database}
root: null # null: <data_dir>/ninapro/DB2, or DB1 or DB5
database: 2 # or 1 or 5
exercise: B # DB2 has B, C and D; DB1 and DB5 have A, B and C
rest: false
