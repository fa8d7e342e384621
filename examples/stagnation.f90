! One cloud in the stagnation-point flow. As in a flow solver, this program supplies the carrier itself.
!
!     python -m codegen examples/stagnation.toml --out model
!     cc -c model/model.c -o model_c.o
!     gfortran model/model.f90 examples/stagnation.f90 model_c.o -o stagnation && ./stagnation
!
! Prints the packed cloud at t = 3, one number a line.
program stagnation
  use, intrinsic :: iso_c_binding, only: dp => c_double
  use model, only: model_rhs_carrier, model_size
  implicit none

  integer, parameter :: steps = 3000
  integer, parameter :: mean_x = 1, mean_y = 2, cov_x_x = 5, cov_y_y = 9  ! the slots of model.h, plus 1
  real(dp), parameter :: h = 3.0_dp / steps
  real(dp), dimension(model_size) :: cloud, k1, k2, k3, k4
  integer :: k

  ! At rest about (-1, 0), with a standard deviation of 0.05 in x and in y.
  cloud = 0
  cloud(mean_x) = -1
  cloud([cov_x_x, cov_y_y]) = 0.05_dp**2

  do k = 0, steps - 1
    k1 = rates(k * h, cloud)
    k2 = rates((k + 0.5_dp) * h, cloud + h / 2 * k1)
    k3 = rates((k + 0.5_dp) * h, cloud + h / 2 * k2)
    k4 = rates((k + 1) * h, cloud + h * k3)
    cloud = cloud + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
  end do
  print '(es24.16e3)', cloud

contains

  function rates(t, y) result(dydt)
    real(dp), intent(in) :: t, y(model_size)
    real(dp) :: dydt(model_size), velocity(2), gradient(2, 2), hessian(2, 2, 2)

    velocity = [-y(mean_x), y(mean_y)]
    gradient(:, 1) = [-1, 0]
    gradient(:, 2) = [0, 1]
    hessian = 0
    call model_rhs_carrier(t, y, velocity, gradient, hessian, dydt=dydt)
  end function rates
end program stagnation
