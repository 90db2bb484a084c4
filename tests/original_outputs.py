"""What the original prints for the mixed-field chain at order 3.

From Lychkovskiy, Khrushchev and Shirokov, arXiv:2604.04778.
"""

MOMENTS = """moments = {
8 + 4 h0^2,
128 + 128 h1^2 + 192 h0^2 + 16 h0^2 h1^2 + 16 h0^4,
2048 + 6144 h1^2 + 2048 h1^4 + 7680 h0^2 + 5888 h0^2 h1^2 + 64 h0^2 h1^4 + 1920 h0^4 \
+ 128 h0^4 h1^2 + 64 h0^6
};
"""
QUENCH = """quenchCoef = {
py (-2 h0) + px py (-4),
pz (8 + 4 h0^2) + py^2 (8 h1) + px (-4 h0 h1) + px pz (16 h0) + px^2 (-8 h1) + px^2 pz (8),
py (-48 h0 + -8 h0 h1^2 + -8 h0^3) + py pz (64 h0 h1) + px py (-64 + -64 h1^2 + -48 h0^2) \
+ px py pz (64 h1) + px^2 py (-48 h0)
};
"""
TERMS = """i*[-48,1,0;-8,1,2;-8,3,0]*Sy(1)
i*[32,0,1]*Sx(3)*Sy(1)*Sz(2)
i*[32,0,1]*Sx(1)*Sy(3)*Sz(2)
i*[-48,1,0]*Sx(1)*Sx(3)*Sy(2)
i*[32,1,1]*Sy(2)*Sz(1)
i*[-32;-32,0,2;-24,2,0]*Sx(2)*Sy(1)
i*[32,1,1]*Sy(1)*Sz(2)
i*[-32;-32,0,2;-24,2,0]*Sx(1)*Sy(2)
"""
