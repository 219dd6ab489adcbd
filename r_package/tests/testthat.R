testthat::test_check("markrecap")
