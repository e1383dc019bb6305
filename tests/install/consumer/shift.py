import mbfio

op = mbfio.periodic(lambda x, xi: (x[0] + 0.2) * xi[0], shape=5)
print(*(f"{value:.2f}" for value in op([1, 2, 3, 4, 5]).real))
