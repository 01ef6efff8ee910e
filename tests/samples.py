"""Small model-labelled treebank files, in the layouts of real ones."""

PENN = """\
*x* A header, as the Penn Treebank has *x*

( (S
    (NP-SBJ-1 (DT The) (NN bread) )
    (VP (VBD was)
      (VP (VBN cut)
        (NP (-NONE- *-1) )
        (PP-MNR (IN with)
          (NP (DT a) (JJ sharp) (NN knife) ))))
    (. .) ))
( (S
    (NP-SBJ
      (NP (DT The) (NN boat) )
      (SBAR
        (WHNP-1 (-NONE- 0) )
        (S
          (NP-SBJ (PRP we) )
          (VP (VBD painted)
            (NP (-NONE- *T*-1) )))))
    (VP (VBD sank)
      (NP-TMP (NN yesterday) ))
    (. .) ))
( (S
    (NP-SBJ (PRP She) )
    (VP (VBD slept) )
    (. .) ))
"""

ICEPAHC = """\
/* A comment. */

( (CODE <P_1>))

( (IP-MAT (NP-SBJ (N-N Kona$-kona) (D-N $n-hinn))
\t  (VBDI seldi-selja)
\t  (NP-OB1 (N-A bát-bátur)
\t\t  (CP-REL (WNP-1 0)
\t\t\t  (C sem-sem)
\t\t\t  (IP-SUB (NP-SBJ *T*-1)
\t\t\t\t  (VBDI lak-leka))))
\t  (. .-.)) (ID SAGA,.1))

( (IP-MAT (CONJ og-og)
\t  (NP-SBJ *con*)
\t  (CODE {COM:blot})
\t  (VBDI fór-fara)
\t  (PP (P til-til)
\t      (NP (N-G bæjar-bær)))
\t  (. .-.)) (ID SAGA,.2))
"""

CESS = """\
(
  (S
    (sn.e-SUJ *0*)
    (grup.verb
      (vmis3s0 cantó cantar))
    (sn-CD
      (grup.nom.fp
        (ncfp000 coplas copla)))
    (Fp . .)))
"""

FLORESTA = """\
#1 A1-1 Chove muito.
(STA+fcl (P+v-fin Chove)
         (ADVL[-1]+advp (H+adv muito))
         (.))
"""

SINICA = """\
#1:1.[7] S(agent:NP(Head:Nab:貓)|time:Dd:也|Head:VA12:睡)#。(PERIODCATEGORY)\r
#2:2.[8] VP(Head:VC2:看|goal:NP(property:VH11:新|Head:Nab:書))#。(PERIODCATEGORY)\r
"""

ONE_A_LINE = """\
( (S (NP-SBJ-1 (NNS Cells)) (VP (VBD were) (VP (VBN washed) (NP-1 (-NONE- *)))) (. .)) )
( (S (NP-SBJ (NNS Mice)) (VP (VBD were) (VP (VBN fed) (ADVP (RB daily)))) (. .)) )
"""

SAMPLES = {
    "penn": PENN,
    "icepahc": ICEPAHC,
    "cess": CESS,
    "floresta": FLORESTA,
    "sinica": SINICA,
    "one a line": ONE_A_LINE,
}
