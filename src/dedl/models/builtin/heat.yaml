# The heat equation on [0, 1] by the method of lines: u<i> is the temperature at x = i*h.
# The ends need no state: u0 = 0 (Dirichlet) and u20 = u19 (Neumann).
equations:
  u1: k*(u2 - 2*u1)/h^2
  u2: k*(u3 - 2*u2 + u1)/h^2
  u3: k*(u4 - 2*u3 + u2)/h^2
  u4: k*(u5 - 2*u4 + u3)/h^2
  u5: k*(u6 - 2*u5 + u4)/h^2
  u6: k*(u7 - 2*u6 + u5)/h^2
  u7: k*(u8 - 2*u7 + u6)/h^2
  u8: k*(u9 - 2*u8 + u7)/h^2
  u9: k*(u10 - 2*u9 + u8)/h^2
  u10: k*(u11 - 2*u10 + u9)/h^2
  u11: k*(u12 - 2*u11 + u10)/h^2
  u12: k*(u13 - 2*u12 + u11)/h^2
  u13: k*(u14 - 2*u13 + u12)/h^2
  u14: k*(u15 - 2*u14 + u13)/h^2
  u15: k*(u16 - 2*u15 + u14)/h^2
  u16: k*(u17 - 2*u16 + u15)/h^2
  u17: k*(u18 - 2*u17 + u16)/h^2
  u18: k*(u19 - 2*u18 + u17)/h^2
  u19: k*(u18 - u19)/h^2
parameters:
  k: [0.1, 10]
  h: 1/20
initial:
  u1: sin(pi/2*1/20)
  u2: sin(pi/2*2/20)
  u3: sin(pi/2*3/20)
  u4: sin(pi/2*4/20)
  u5: sin(pi/2*5/20)
  u6: sin(pi/2*6/20)
  u7: sin(pi/2*7/20)
  u8: sin(pi/2*8/20)
  u9: sin(pi/2*9/20)
  u10: sin(pi/2*10/20)
  u11: sin(pi/2*11/20)
  u12: sin(pi/2*12/20)
  u13: sin(pi/2*13/20)
  u14: sin(pi/2*14/20)
  u15: sin(pi/2*15/20)
  u16: sin(pi/2*16/20)
  u17: sin(pi/2*17/20)
  u18: sin(pi/2*18/20)
  u19: sin(pi/2*19/20)
t0: 0
values: {k: 1}
