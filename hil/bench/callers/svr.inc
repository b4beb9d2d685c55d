sonde_status prepare(void)
{
    return SONDE_OK;
}

sonde_status work(const sonde_real *features, sonde_estimate *estimate)
{
    return sonde_svr_predict(&tables, features, estimate);
}
